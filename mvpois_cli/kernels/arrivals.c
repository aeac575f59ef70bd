/* The twin of `arrival_offsets` in engine/sampling/arrivals.py. */

#include "arrays.h"

enum { KEYS, COUNTS, WIDTHS, OFFSETS, COLUMNS };

/* The offset of arrival k in a step of `width` ticks, from output k of SplitMix64. */
INLINE int64_t offset_of(uint64_t key, size k, double width) {
    uint64_t state = key + k * 0x9E3779B97F4A7C15u;
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9u;
    state = (state ^ state >> 27) * 0x94D049BB133111EBu;
    return (int64_t)((state ^ state >> 31) >> 11) * 0x1p-53 * width;
}

/* A bucket sort with a bucket for each arrival, which leaves little for the insertion sort after it.
   Both are stable, so arrivals at the same tick stay in the order of their columns. */
static void spread_step(const Array *a, size step, size total, int64_t *offsets, int32_t *columns,
                        uint32_t *starts) {
    uint64_t key = DATA(uint64_t, a + KEYS)[step];
    double width = DATA(int64_t, a + WIDTHS)[step], buckets_per_tick = (total - 1) / width;
    memset(starts, 0, (total + 1) * sizeof *starts);
    for (size k = 0; k < total; k++) starts[1 + (size)(offset_of(key, k, width) * buckets_per_tick)]++;
    for (size k = 1; k < total; k++) starts[k] += starts[k - 1];
    for (size j = 0, k = 0; j < a[COUNTS].rows; j++)
        for (size stop = k + ROW(int32_t, a + COUNTS, j)[step]; k < stop; k++) {
            int64_t offset = offset_of(key, k, width);
            size place = starts[(size)(offset * buckets_per_tick)]++;
            offsets[place] = offset, columns[place] = j;
        }
    for (size k = 1; k < total; k++) {
        int64_t offset = offsets[k];
        int32_t column = columns[k];
        size place = k;
        for (; place && offsets[place - 1] > offset; place--)
            offsets[place] = offsets[place - 1], columns[place] = columns[place - 1];
        offsets[place] = offset, columns[place] = column;
    }
}

/* The arrivals in a step, or -1 if its counts or its width are out of range. */
static size total_of(const Array *a, size step) {
    int64_t total = 0, width = DATA(int64_t, a + WIDTHS)[step];
    for (size j = 0; j < a[COUNTS].rows; j++) {
        if (ROW(int32_t, a + COUNTS, j)[step] < 0) return -1;
        total += ROW(int32_t, a + COUNTS, j)[step];
    }
    return total < INT32_MAX && width > 0 && width < INT64_MAX / 2 ? total : -1;
}

PyObject *spread_arrivals(PyObject *module, PyObject *args) {
    PyObject *o[5];
    Array a[5];
    if (!PyArg_ParseTuple(args, "OOOOO", o, o + 1, o + 2, o + 3, o + 4) || !take_arrays("uiqQI", o, a))
        return NULL;
    size steps = a[KEYS].length, all = 0, most = 0;
    int ok = a[COUNTS].length == steps && a[WIDTHS].length == steps;
    Py_BEGIN_ALLOW_THREADS
    for (size step = 0; ok && step < steps; step++) {
        size total = total_of(a, step);
        ok = total >= 0, all += total, most = total > most ? total : most;
    }
    Py_END_ALLOW_THREADS
    uint32_t *starts = NULL;
    ok = ok && a[OFFSETS].length == all && a[COLUMNS].length == all;
    if (ok && !(ok = (starts = malloc((most + 1) * sizeof *starts)) != NULL)) PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    for (size step = 0, done = 0; ok && step < steps; step++) {
        size total = total_of(a, step);
        spread_step(a, step, total, DATA(int64_t, a + OFFSETS) + done, DATA(int32_t, a + COLUMNS) + done, starts);
        done += total;
    }
    Py_END_ALLOW_THREADS
    free(starts);
    return finish("uiqQI", a, ok, 0);
}
