"""Work out which interval of UTC each row of a `Table` stands for, through both clock changes.

Start at `intervals`. It calls `row_times`, which gathers the evidence from the other modules.
"""
