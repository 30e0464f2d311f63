printf "s\n{{ S[0] }}\n{{ S[0] / 2 }}\n"
