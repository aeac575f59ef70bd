/* What the kernels share: checked views of arrays, and the choice of vector instructions. */

#include <Python.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if !defined(__GNUC__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The kernels need GCC or Clang, and little-endian words."
#endif
/* Methods 16 and 32 (ISO/IEC TS 18661-3) widen only types narrower than _Float16 and _Float32.
   Every other but 0 widens float, or may. */
#if __FLT_EVAL_METHOD__ != 0 && __FLT_EVAL_METHOD__ != 16 && __FLT_EVAL_METHOD__ != 32
#error "The kernels need floats rounded as floats, and doubles as doubles."
#endif
#ifdef __FAST_MATH__
#error "Fast math would change the rows."
#endif

typedef Py_ssize_t size;

/* A vector, or a matrix whose rows are each contiguous. */
typedef struct {
    Py_buffer view;
    size rows, length, stride;
} Array;

#define ROW(type, array, row) ((type *)((char *)(array)->view.buf + (row) * (array)->stride))
#define DATA(type, array) ROW(type, array, 0)

/* `types` has a letter for each object: d and f for doubles and floats, i, q and u for int32, int64
   and uint64, and b for bytes; a capital for one that is written. Returns 0, with nothing held, on
   an error. */
int take_arrays(const char *types, PyObject **objects, Array *arrays);

/* Releases the arrays. Returns `result`, or if `ok` is 0 raises that they do not fit together. */
PyObject *finish(const char *types, Array *arrays, int ok, size result);

/* One install serves unlike nodes, so a kernel is compiled twice and chosen as it runs. AVX2 does
   not bring fused multiply-add with it, and both versions round alike. */
extern int use_avx2;
#define INLINE static inline __attribute__((always_inline))
#ifdef __x86_64__
#define FOR_EACH_PROCESSOR(name, parameters, arguments)                                    \
    __attribute__((target("avx2"))) static size name##_avx2 parameters {                   \
        return name##_body arguments;                                                      \
    }                                                                                      \
    static size name parameters { return use_avx2 ? name##_avx2 arguments : name##_body arguments; }
#else
#define FOR_EACH_PROCESSOR(name, parameters, arguments) \
    static size name parameters { return name##_body arguments; }
#endif

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#ifdef __clang__
#define PICK __builtin_shufflevector
#else
typedef int64_t Lanes __attribute__((vector_size(32)));
#define PICK(a, b, ...) __builtin_shuffle(a, b, (Lanes){__VA_ARGS__})
#endif

/* Where normals come from: a row of entropy for each part, the ziggurat, and scratch space. */
#define SOURCE_TYPES "qdddQ"
enum { ENTROPY, SCALES, CUMULATIVE, BOXES, SCRATCH, SOURCE_ARRAYS };
int suits_parts_of(const Array *source, size length);
/* Returns 0 if memory ran out. */
int draw_part(const Array *source, double tail_probability, size part, double *out, size length);

PyObject *fill_normal(PyObject *, PyObject *), *run_filters(PyObject *, PyObject *);
PyObject *look_up(PyObject *, PyObject *), *settle(PyObject *, PyObject *);
PyObject *format_rows(PyObject *, PyObject *), *pack_bits(PyObject *, PyObject *);
PyObject *extremes(PyObject *, PyObject *), *draw_counts(PyObject *, PyObject *);
PyObject *score_counts(PyObject *, PyObject *), *spread_arrivals(PyObject *, PyObject *);
void prepare_numerals(void);
PyObject *interpolate_cdf(PyObject *, PyObject *), *tally_residuals(PyObject *, PyObject *);
