"""Text or a traced callable becomes an expression: its value, derivative and printed form."""
