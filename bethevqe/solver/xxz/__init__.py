"""The routes from a label to its solution on the XXX and XXZ chains."""
