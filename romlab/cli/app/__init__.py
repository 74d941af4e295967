"""What `romlab app` runs: a Voilà server with a budget, the kernels that it starts, and the notebook that they show.

In the server, `server` answers a visit, `door` decides who comes in and when a kernel ends, `budget` holds the limits,
and `filler` fills the shared cache. `forking` copies each kernel from a process that `template` has warmed up. In the
kernel, `reader` and `visit` make the page. The two sides meet in the folder that `exchange` describes.
"""
