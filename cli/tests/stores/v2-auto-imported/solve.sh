awk 'BEGIN { printf "y = %.15g\n", {{ R }} - ({{ S }}) }'
