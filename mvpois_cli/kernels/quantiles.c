/* The twins of `Quantiles.lookup` and `cells.settle` in engine/sampling/.

   Both work through a tile in stages, so that the arithmetic is vectorised and the rare branches do
   not hold it up. */

#include "arrays.h"

enum { TILE = 256, ORDER = 4 };

INLINE int64_t bits_of(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* A NaN becomes `low`. */
INLINE double clip(double value, double low, double high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

INLINE size guided_body(const Array *a) {
    const int32_t *guide = DATA(int32_t, a + 2), *values = DATA(int32_t, a + 4);
    const double *thresholds = DATA(double, a + 3) + 1; /* every second number */
    size last = a[4].length - 1;
    for (size j = 0; j < a->rows; j++) {
        double bias = DATA(double, a + 1)[j];
        int64_t low = bits_of(bias - 8), high = bits_of(bias + 8), mask = (INT64_C(1) << 40) - 1;
        if (low >> 40 != high >> 40 || !(bias > 8) || (high & mask) >= a[2].length) return -1;
        for (size start = 0; start < a->length; start += TILE) {
            const double *z = ROW(double, a, j) + start;
            int32_t *out = ROW(int32_t, a + 5, j) + start;
            int count = a->length - start < TILE ? (int)(a->length - start) : TILE, split = 0;
            int64_t cells[TILE];
            uint8_t places[TILE + 1];
            for (int n = 0; n < count; n++) cells[n] = bits_of(clip(z[n], -8, 8) + bias) & mask;
            for (int n = 0; n < count; n++) {
                places[split] = (uint8_t)n;
                split += (uint32_t)(out[n] = guide[cells[n]]) >> 31;
            }
            while (split--) {
                int n = places[split];
                size at = ~out[n];
                if (at > last) return -1;
                at += (at < last) & (thresholds[2 * at] < z[n]);
                while (thresholds[2 * at] < z[n] && at < last) at++;
                out[n] = values[at];
            }
        }
    }
    return 0;
}
FOR_EACH_PROCESSOR(guided, (const Array *a), (a))

PyObject *look_up(PyObject *module, PyObject *args) {
    PyObject *o[6];
    Array a[6];
    if (!PyArg_ParseTuple(args, "OOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5)) return NULL;
    if (!take_arrays("ddidiI", o, a)) return NULL;
    int ok = a[1].length == a[0].rows && a[3].length == 2 * a[4].length &&
             a[5].rows == a[0].rows && a[5].length == a[0].length;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        ok = guided(a) == 0;
        Py_END_ALLOW_THREADS
    }
    return finish("ddidiI", a, ok, 0);
}

typedef struct { int per_z, shift, origin, columns; double base; } Grid;

INLINE size cubic_body(Grid grid, const Array *a) {
    const Four *planes[ORDER];
    for (int j = 0; j < ORDER; j++) planes[j] = ROW(Four, a, j);
    const double *widths = DATA(double, a + 1);
    int64_t *places = DATA(int64_t, a + 5);
    int last_row = (int)(a[1].length / grid.columns) - 1;
    size unsettled = 0;
    for (size start = 0; start < a[2].length; start += TILE) {
        const double *z = DATA(double, a + 2) + start, *factors = DATA(double, a + 3) + start;
        int32_t *out = DATA(int32_t, a + 4) + start, cells[TILE], any = 0;
        int count = a[2].length - start < TILE ? (int)(a[2].length - start) : TILE;
        double u[TILE], v[TILE], in_u[TILE][ORDER], margins[TILE];
        for (int n = 0; n < count; n++) {
            double across = clip(z[n] * grid.per_z + grid.columns / 2, 0, grid.columns - 1);
            uint64_t rate = bits_of(grid.base * factors[n]);
            int column = (int)across, row = ((int32_t)(rate >> 32) >> (grid.shift - 32)) - grid.origin;
            /* The rate's other bits, as the fraction of a number from 1 to 2. */
            uint64_t place = rate << (64 - grid.shift) >> 12 | UINT64_C(1023) << 52;
            memcpy(v + n, &place, sizeof place);
            v[n] -= 1.5, u[n] = across - column - 0.5;
            row = row < 0 ? 0 : row;
            cells[n] = (row < last_row ? row : last_row) * grid.columns + column;
        }
        for (int n = 0; n < count; n++) {
            Four sum = planes[ORDER - 1][cells[n]];
            for (int j = ORDER - 2; j >= 0; j--) sum = sum * v[n] + planes[j][cells[n]];
            *(Four *)in_u[n] = sum, margins[n] = widths[cells[n]];
        }
        for (int n = 0; n < count; n++) {
            double value = ((in_u[n][3] * u[n] + in_u[n][2]) * u[n] + in_u[n][1]) * u[n] + in_u[n][0];
            value = clip(value, 0.5, INT32_MAX);
            int32_t whole = (int32_t)value;
            any |= out[n] = value - whole < margins[n] ? ~whole : whole;
        }
        for (int n = 0; any < 0 && n < count; n++)
            if (out[n] < 0) places[unsettled++] = start + n;
    }
    return unsettled;
}
FOR_EACH_PROCESSOR(cubic, (Grid grid, const Array *a), (grid, a))

PyObject *settle(PyObject *module, PyObject *args) {
    PyObject *o[6];
    Array a[6];
    Grid g;
    if (!PyArg_ParseTuple(args, "iiiiOOOdOOO", &g.per_z, &g.shift, &g.origin, &g.columns, o, o + 1,
                          o + 2, &g.base, o + 3, o + 4, o + 5) || !take_arrays("ddddIQ", o, a))
        return NULL;
    size cells = a[1].length, length = a[2].length, unsettled = 0;
    int ok = g.shift >= 40 && g.shift <= 52 && g.origin >= 0 && g.origin < 1 << 24 && g.columns > 0 &&
             cells >= g.columns && cells < INT32_MAX && a[0].rows == ORDER &&
             a[0].length == ORDER * cells && a[3].length == length && a[4].length == length &&
             a[5].length >= length;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        unsettled = cubic(g, a);
        Py_END_ALLOW_THREADS
    }
    return finish("ddddIQ", a, ok, unsettled);
}
