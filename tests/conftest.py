import os
import platform
import signal

# Set before the libraries load: test workers share the cores, and there may be no display.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SDL_VIDEODRIVER", "dummy")

# A shell starts background jobs with Ctrl-C ignored, and the tests of interrupts need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

if (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
    collect_ignore = ["agents"]  # the agents extra is empty there
