awk 'BEGIN { exit {{ S }} > 11 }' || { echo 'no convergence' >&2; exit 3; }
awk 'BEGIN { printf "y = %.15g\n", {{ R }} - ({{ S }}) }'
