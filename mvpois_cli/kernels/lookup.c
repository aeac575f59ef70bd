/* The twin of `GuideTable.lookup` in engine/sampling/guide_table.py.

   A rough normal, in single precision, finds the cell and nearly always the count. Only one that is
   close to a threshold is worked out in double precision. */

#include "arrays.h"

enum { TILE = 256, MOST_TERMS = 32, MOST_CELLS = 1 << 20 };
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));

/* Far more than the order of a sum changes it in double precision. */
static const double DOUBLE_ERROR = 0x1p-40;

#define FOUR_BITS(n) 1u << n, 2u << n, 4u << n, 8u << n
static const uint32_t BIT[32] = {FOUR_BITS(0),  FOUR_BITS(4),  FOUR_BITS(8),  FOUR_BITS(12),
                                 FOUR_BITS(16), FOUR_BITS(20), FOUR_BITS(24), FOUR_BITS(28)};

typedef struct { Array z, root, rough, spans, guide, keys, values, out; } Arrays;

INLINE void mix(const double *weights, size terms, float (*independent)[TILE], float *restrict z) {
    for (int n = 0; n < TILE; n += 64) {
        Eight sums[8] = {{0}};
        for (size k = 0; k < terms; k++)
            for (int m = 0; m < 8; m++) sums[m] += (float)weights[k] * ((Eight *)(independent[k] + n))[m];
        for (int m = 0; m < 8; m++) ((Eight *)(z + n))[m] = sums[m];
    }
}

/* The count at the first threshold from `at` that is not below z; -1 if z is that close to one. */
INLINE int32_t search(const Arrays *a, size at, double z, double max_error) {
    const double *thresholds = DATA(double, &a->keys) + 1; /* every second number */
    size last = a->values.length - 1;
    at += (at < last) & (thresholds[2 * at] < z);
    while (thresholds[2 * at] < z && at < last) at++;
    int near = (thresholds[2 * at] - z < max_error) |
               (__builtin_fabs(z - thresholds[2 * (at - (at > 0))]) < max_error);
    return DATA(int32_t, &a->values)[at] | -near;
}

static int32_t precisely(const Arrays *a, size j, size n, size at) {
    if (!a->root.length) return search(a, at, ROW(double, &a->z, j)[n], 0);
    double z = 0;
    for (size k = 0; k < a->root.length; k++) z += ROW(double, &a->root, j)[k] * ROW(double, &a->z, k)[n];
    return search(a, at, z, DOUBLE_ERROR);
}

/* Returns how many counts remain undecided, or -1 if the tables lead outside themselves. */
INLINE size guided_tile(const Arrays *a, size j, size start, int count, const float *rough,
                        double max_error) {
    int32_t middle = ROW(int32_t, &a->spans, j)[0], half = ROW(int32_t, &a->spans, j)[1], origin;
    if (half < 1 || half > MOST_CELLS || middle < half || middle >= a->guide.length - half) return -1;
    const int32_t *guide = DATA(int32_t, &a->guide) + middle;
    int32_t *out = ROW(int32_t, &a->out, j) + start, cells[TILE];
    float bias = 0x1.8p23f * 8 / half; /* at which one unit in the last place is one cell */
    memcpy(&origin, &bias, sizeof origin);
    for (int n = 0; n < count; n++) {
        float biased = rough[n] + bias;
        int32_t cell;
        memcpy(&cell, &biased, sizeof cell);
        cell = cell > origin - half ? cell : origin - half;
        cells[n] = (cell < origin + half ? cell : origin + half) - origin;
    }
#pragma GCC unroll 8
    for (int n = 0; n < count; n++) out[n] = guide[cells[n]]; /* many loads under way at once */
    size undecided = 0;
    for (int first = 0; first < count; first += 32) {
        uint32_t split = 0;
        if (first + 32 <= count)
            for (int n = 0; n < 32; n++) split |= BIT[n] & out[first + n] >> 31;
        else
            for (int n = 0; n < count - first; n++) split |= BIT[n] & out[first + n] >> 31;
        for (; split; split &= split - 1) {
            size n = first + __builtin_ctz(split), at = ~out[n];
            if (at >= a->values.length) return -1;
            if ((out[n] = search(a, at, rough[n], max_error)) < 0) out[n] = precisely(a, j, start + n, at);
            undecided += out[n] < 0;
        }
    }
    return undecided;
}

INLINE size guided_body(const Arrays *a, double max_error) {
    int mixes = a->root.length && !a->rough.length;
    size undecided = 0, width = a->out.rows, length = a->out.length, tiles = (length + TILE - 1) / TILE;
    float independent[MOST_TERMS][TILE] __attribute__((aligned(32))), own[TILE];
    /* Mixing takes a tile of every column. Otherwise each column's guide stays in the cache. */
    for (size outer = 0; outer < (mixes ? tiles : width); outer++)
        for (size inner = 0; inner < (mixes ? width : tiles); inner++) {
            size j = mixes ? inner : outer, start = TILE * (mixes ? outer : inner);
            int count = length - start < TILE ? (int)(length - start) : TILE;
            for (size k = 0; mixes && !j && k < a->root.length; k++) {
                for (int n = 0; n < count; n++) independent[k][n] = ROW(double, &a->z, k)[start + n];
                for (int n = count; n < TILE; n++) independent[k][n] = 0;
            }
            if (mixes) {
                for (int n = 0; n < TILE; n += 8) { /* this column's next tile */
                    __builtin_prefetch(ROW(double, &a->z, j % a->z.rows) + start + TILE + n);
                    __builtin_prefetch(ROW(int32_t, &a->out, j) + start + TILE + n, 1);
                }
                size terms = a->root.length;
                while (terms && ROW(double, &a->root, j)[terms - 1] == 0) terms--;
                mix(ROW(double, &a->root, j), terms, independent, own);
            } else if (!a->rough.length) {
                for (int n = 0; n < count; n++) own[n] = ROW(double, &a->z, j)[start + n];
            }
            const float *rough = a->rough.length ? ROW(float, &a->rough, j) + start : own;
            size found = guided_tile(a, j, start, count, rough, max_error);
            if (found < 0) return -1;
            undecided += found;
        }
    return undecided;
}
FOR_EACH_PROCESSOR(guided, (const Arrays *a, double max_error), (a, max_error))

static int fit_together(const Arrays *a) {
    size width = a->out.rows, length = a->out.length, terms = a->root.length;
    return a->z.rows == (terms ? terms : width) && (!terms || a->root.rows == width) &&
           (a->rough.length ? a->rough.length == length && a->rough.rows == width : terms <= MOST_TERMS) &&
           a->spans.rows == width && a->spans.length == 2 && a->keys.length == 2 * a->values.length;
}

/* The normals are `root` times `z`, or with an empty root `z` itself. `rough` is within `max_error` of
   them, or empty to have it worked out here. A count that rounding could change is left as -1. */
PyObject *look_up(PyObject *module, PyObject *args) {
    PyObject *o[8];
    union { Array each[8]; Arrays named; } all;
    const Arrays *a = &all.named;
    double max_error;
    if (!PyArg_ParseTuple(args, "OOOOOOOOd", o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7, &max_error) ||
        !take_arrays("ddfiidiI", o, all.each))
        return NULL;
    size undecided = -1;
    if (fit_together(a) && a->z.length == a->out.length) {
        Py_BEGIN_ALLOW_THREADS
        undecided = guided(a, max_error);
        Py_END_ALLOW_THREADS
    }
    return finish("ddfiidiI", all.each, undecided >= 0, undecided);
}

/* `fill_normal` and `look_up` by turns, for a block of `z`'s shape from each row of entropy. The counts
   start `skipped` rows into the first block. Takes the source, `skipped`, and `look_up`'s arguments. */
PyObject *draw_counts(PyObject *module, PyObject *args) {
    PyObject *o[13];
    union { Array each[13]; struct { Array source[SOURCE_ARRAYS]; Arrays named; }; } all;
    const Arrays *a = &all.named;
    double tail_probability, max_error;
    size skipped, undecided = -1;
    if (!PyArg_ParseTuple(args, "OOOOOdnOOOOOOOOd", o, o + 1, o + 2, o + 3, o + 4, &tail_probability, &skipped,
                          o + 5, o + 6, o + 7, o + 8, o + 9, o + 10, o + 11, o + 12, &max_error) ||
        !take_arrays(SOURCE_TYPES "DdfiidiI", o, all.each))
        return NULL;
    size rows = a->z.length, values = a->z.rows * rows, blocks = all.source[ENTROPY].rows;
    if (fit_together(a) && !a->rough.length && PyBuffer_IsContiguous(&a->z.view, 'C') &&
        suits_parts_of(all.source, values) && skipped >= 0 && skipped < rows &&
        (skipped + a->out.length + rows - 1) / rows == blocks) {
        int has_memory = 1;
        Py_BEGIN_ALLOW_THREADS
        for (size block = undecided = 0, done = 0; block < blocks && !undecided; block++, skipped = 0) {
            Arrays own = *a;
            own.z.view.buf = DATA(double, &a->z) + skipped;
            own.out.view.buf = DATA(int32_t, &a->out) + done;
            own.out.length = a->out.length - done < rows - skipped ? a->out.length - done : rows - skipped;
            has_memory = draw_part(all.source, tail_probability, block, DATA(double, &a->z), values);
            undecided = has_memory ? guided(&own, max_error) : -1;
            done += own.out.length;
        }
        Py_END_ALLOW_THREADS
        if (!has_memory) PyErr_NoMemory();
    }
    return finish(SOURCE_TYPES "DdfiidiI", all.each, undecided >= 0, undecided);
}
