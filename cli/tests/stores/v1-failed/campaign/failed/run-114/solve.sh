awk 'BEGIN { exit 13.3315813481 > 11 }' || { echo 'no convergence' >&2; exit 3; }
awk 'BEGIN { printf "y = %.15g\n", 27.4378840891 - (13.3315813481) }'
