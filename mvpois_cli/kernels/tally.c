/* The twin of the counting in analysis/verify/tally.py. */

#include "arrays.h"

/* Counts each value's distance from `least` in a histogram, and writes its score. Returns 0, with
   the work unfinished, if a value is outside the tables. */
PyObject *score_counts(PyObject *module, PyObject *args) {
    PyObject *o[4];
    Array a[4];
    int least;
    if (!PyArg_ParseTuple(args, "OiOOO", o, &least, o + 1, o + 2, o + 3)) return NULL;
    if (!take_arrays("idQD", o, a)) return NULL;
    size n = 0, length = a[0].length, bins = a[1].length;
    int ok = a[2].length == bins && a[3].length == length;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        const int32_t *values = DATA(int32_t, a);
        const double *scores = DATA(double, a + 1);
        int64_t *histogram = DATA(int64_t, a + 2);
        double *out = DATA(double, a + 3);
        for (; n < length; n++) {
            uint64_t bin = (int64_t)values[n] - least;
            if (bin >= (uint64_t)bins) break;
            histogram[bin]++, out[n] = scores[bin];
        }
        Py_END_ALLOW_THREADS
    }
    return finish("idQD", a, ok, n == length);
}
