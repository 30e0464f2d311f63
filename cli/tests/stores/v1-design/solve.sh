awk 'BEGIN { printf "y = %.15g\n", {{ A }} * {{ R }} - ({{ S }}) }'
