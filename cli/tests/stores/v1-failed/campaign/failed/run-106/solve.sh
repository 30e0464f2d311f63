awk 'BEGIN { exit 11.173078475 > 11 }' || { echo 'no convergence' >&2; exit 3; }
awk 'BEGIN { printf "y = %.15g\n", 20.9195883316 - (11.173078475) }'
