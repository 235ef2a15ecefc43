/* Makes `cdef inline` binding. Left to itself, a compiler finds a message's path too long. */

#ifdef __GNUC__
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#endif
