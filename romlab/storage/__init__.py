"""Reading and writing files: a module for each format, which turns bytes into arrays and what is known of them.

`variables.reader_for` chooses the reader of a file of named arrays, and `speed_maps.read_map` that of a speed map.
`guards` has the checks that all readers share, and `files` the safe way to write.
"""
