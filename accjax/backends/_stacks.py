"""The size of this thread's stack, as the operating system has it.

Machine code that runs past the end of its stack kills the process, and Python cannot catch that.
"""

import ctypes
import sys
import threading

# Where the system does not say, a stack is taken to be too small for anything.
UNKNOWN = 0
# More than any system's `pthread_attr_t` needs.
_ATTRIBUTE_BYTES = 256
_of_thread = threading.local()


def stack_size() -> int:
    """In bytes."""
    if not hasattr(_of_thread, "size"):
        try:
            _of_thread.size = _ask_the_system()
        except (AttributeError, OSError):
            _of_thread.size = UNKNOWN
    return int(_of_thread.size)


def _ask_the_system() -> int:
    if sys.platform == "win32":
        low, high = ctypes.c_size_t(), ctypes.c_size_t()
        ctypes.WinDLL("kernel32").GetCurrentThreadStackLimits(ctypes.byref(low), ctypes.byref(high))
        return high.value - low.value
    c_library = ctypes.CDLL(None)
    c_library.pthread_self.restype = ctypes.c_void_p
    thread = ctypes.c_void_p(c_library.pthread_self())
    if sys.platform == "darwin":
        c_library.pthread_get_stacksize_np.restype = ctypes.c_size_t
        return int(c_library.pthread_get_stacksize_np(thread))
    attributes, size = ctypes.create_string_buffer(_ATTRIBUTE_BYTES), ctypes.c_size_t(UNKNOWN)
    if c_library.pthread_getattr_np(thread, attributes) == 0:
        c_library.pthread_attr_getstacksize(attributes, ctypes.byref(size))
        c_library.pthread_attr_destroy(attributes)
    return size.value
