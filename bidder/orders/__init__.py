"""What happened to each order, and which order counts.

Start at `record`, whose `which_counts` is the one rule. `keeper` holds a portfolio's records in
step with the `folders` that people edit, and `publishing` and `decisions` write to those folders.
`purchase` says what the auction bought.
"""
