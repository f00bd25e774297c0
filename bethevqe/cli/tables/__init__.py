"""The table that each command prints for people.

The file of a command has its name, and one function `print_result(command, found)`. It is imported only once there is
a result. A command without a file here prints its result's data frame.
"""
