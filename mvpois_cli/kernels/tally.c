/* The twin of the counting in analysis/verify/tally.py. */

#include "arrays.h"

enum { CELLS, LEAST, SIZES, SCORES, HISTOGRAMS, SCORED, PRODUCTS };

INLINE double dot(const double *x, const double *y, size length) {
    Four sums[4] = {{0}};
    size n = 0;
    for (; n + 16 <= length; n += 16)
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++) sums[k] += ((Four *)(x + n))[k] * ((Four *)(y + n))[k];
    Four lanes = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    double sum = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    for (; n < length; n++) sum += x[n] * y[n];
    return sum;
}

INLINE size score_body(const Array *a) {
    size rows = a[CELLS].length, step = a[SCORED].length;
    for (size start = 0; start < rows; start += step) {
        size length = rows - start < step ? rows - start : step;
        const double *scores = DATA(double, a + SCORES);
        int64_t *histogram = DATA(int64_t, a + HISTOGRAMS);
        for (size j = 0; j < a[CELLS].rows; j++) {
            const int32_t *cells = ROW(int32_t, a + CELLS, j) + start;
            int64_t least = DATA(int32_t, a + LEAST)[j], bins = DATA(int32_t, a + SIZES)[j];
            double *out = ROW(double, a + SCORED, j);
#pragma GCC unroll 4
            for (size n = 0; n < length; n++) {
                uint64_t bin = cells[n] - least;
                if (bin >= (uint64_t)bins) return 0;
                histogram[bin]++, out[n] = scores[bin];
            }
            scores += bins, histogram += bins;
            for (size i = 0; i <= j && a[PRODUCTS].rows; i++)
                ROW(double, a + PRODUCTS, j)[i] += dot(out, ROW(double, a + SCORED, i), length);
        }
    }
    return 1;
}
FOR_EACH_PROCESSOR(score, (const Array *a), (a))

/* Counts each cell's distance from its column's least in a histogram, and writes its score. The
   columns' tables stand end to end. `scored` is reused if it is shorter than the cells, and the
   lower triangle of `products`, unless it has no rows, gains the scores' cross products. Returns 0,
   with the work unfinished, if a cell is outside its table. */
PyObject *score_counts(PyObject *module, PyObject *args) {
    PyObject *o[7];
    Array a[7];
    if (!PyArg_ParseTuple(args, "OOOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6)) return NULL;
    if (!take_arrays("iiidQDD", o, a)) return NULL;
    size order = a[CELLS].rows, bins = 0, whole = 0;
    int ok = a[LEAST].length == order && a[SIZES].length == order;
    for (size j = 0; ok && j < order; j++) {
        ok = DATA(int32_t, a + SIZES)[j] > 0;
        bins += DATA(int32_t, a + SIZES)[j];
    }
    ok = ok && a[SCORES].length == bins && a[HISTOGRAMS].length == bins;
    ok = ok && a[SCORED].rows == order && a[SCORED].length > 0;
    ok = ok && (a[PRODUCTS].rows ? a[PRODUCTS].rows == order && a[PRODUCTS].length == order
                                 : a[SCORED].length == a[CELLS].length);
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        whole = score(a);
        Py_END_ALLOW_THREADS
    }
    return finish("iiidQDD", a, ok, whole);
}
