/* The sum of a frame's bytes, modulo 256. */

#include <stddef.h>
#include <stdint.h>

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#define SZSE_SSE2
#define SZSE_LOAD(at) _mm_loadu_si128((const __m128i *)(at))
#endif

static inline uint8_t szse_checksum(const uint8_t *at, size_t size) {
    uint8_t total = 0;
    size_t done = 0;
#ifdef SZSE_SSE2
    /* Compilers vectorise the loop below, but spend most of a short frame on its last bytes. */
    static const uint64_t keep_last[4] = {0, 0, UINT64_MAX, UINT64_MAX};
    if (size >= 16) {
        __m128i lanes = _mm_and_si128(
            SZSE_LOAD(at + size - 16), SZSE_LOAD((const uint8_t *)keep_last + size % 16));
        for (; done + 64 <= size; done += 64) {
            _mm_prefetch((const char *)((uintptr_t)at + done + 2048), _MM_HINT_T0);
            lanes = _mm_add_epi8(lanes, _mm_add_epi8(
                _mm_add_epi8(SZSE_LOAD(at + done), SZSE_LOAD(at + done + 16)),
                _mm_add_epi8(SZSE_LOAD(at + done + 32), SZSE_LOAD(at + done + 48))));
        }
        _mm_prefetch((const char *)((uintptr_t)at + done + 2048), _MM_HINT_T0);
        for (; done + 16 <= size; done += 16)
            lanes = _mm_add_epi8(lanes, SZSE_LOAD(at + done));
        lanes = _mm_add_epi8(lanes, _mm_srli_si128(lanes, 8));
        return (uint8_t)_mm_cvtsi128_si32(_mm_sad_epu8(lanes, _mm_setzero_si128()));
    }
#endif
    for (; done < size; done++)
        total += at[done];
    return total;
}
