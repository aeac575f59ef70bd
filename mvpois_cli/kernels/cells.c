/* The twin of `QuantileCells.settle` in engine/sampling/cell_fit.py.

   It works through a tile in stages, so that the arithmetic is vectorised and the rare branches do
   not hold it up. */

#include "arrays.h"

enum { TILE = 128, AHEAD = 256, ORDER = 4, GROUP = 8 };
/* Adding it rounds a number, and leaves the result in the low bits. */
static const double WHOLE = 0x1.8p52;

INLINE int64_t bits_of(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* A NaN becomes `low`. */
INLINE double clip(double value, double low, double high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

INLINE void transpose(Four *m) {
    Four a = PICK(m[0], m[1], 0, 4, 2, 6), b = PICK(m[0], m[1], 1, 5, 3, 7);
    Four c = PICK(m[2], m[3], 0, 4, 2, 6), d = PICK(m[2], m[3], 1, 5, 3, 7);
    m[0] = PICK(a, c, 0, 1, 4, 5), m[1] = PICK(b, d, 0, 1, 4, 5);
    m[2] = PICK(a, c, 2, 3, 6, 7), m[3] = PICK(b, d, 2, 3, 6, 7);
}

#define cubic_at(x, c0, c1, c2, c3) ((((c3) * (x) + (c2)) * (x) + (c1)) * (x) + (c0))

/* The limits of clipping are here since, as constants, they would compile to slower code. */
typedef struct {
    int per_z, shift, origin, columns;
    double first_column, least_rate, most_rate, least_value, most_value;
} Grid;

enum { COEFFICIENTS, WIDTHS, Z, BASES, FACTORS, OUT, PLACES };

/* Returns a negative number if any count is unsettled. */
INLINE int32_t cubic_tile(Grid grid, const Array *a, const double *z, double base,
                          const double *factors, int32_t *out, int count) {
    const Four *planes[ORDER];
    for (int j = 0; j < ORDER; j++) planes[j] = ROW(Four, a + COEFFICIENTS, j);
    const double *widths = DATA(double, a + WIDTHS);
    int64_t cells[TILE];
    int32_t any = 0;
    double u[TILE], v[TILE], values[TILE], margins[TILE];
    double centre = grid.columns / 2 - 0.5, last = grid.columns - 1;
    for (int n = 0; n < count; n++) {
        double across = clip(z[n] * grid.per_z + centre, grid.first_column, last);
        double column = across + WHOLE;
        uint64_t rate = bits_of(clip(base * factors[n], grid.least_rate, grid.most_rate));
        /* The rate's other bits, as the fraction of a number from 1 to 2. */
        v[n] = from_bits(rate << (64 - grid.shift) >> 12 | bits_of(1)) - 1.5;
        u[n] = across - (column - WHOLE);
        double row = from_bits(rate >> grid.shift | bits_of(WHOLE)) - (WHOLE + grid.origin);
        cells[n] = bits_of(row * grid.columns + column) - bits_of(WHOLE);
    }
    for (int n = count; n % GROUP; n++) cells[n] = 0, u[n] = v[n] = 0;
    for (size n = 0; n < count; n += GROUP) {
        __builtin_prefetch(z + AHEAD + n), __builtin_prefetch(out + AHEAD + n, 1);
        Four in_u[GROUP];
#pragma GCC unroll 8
        for (int m = 0; m < GROUP; m++) {
            size cell = cells[n + m];
            Four at = {v[n + m], v[n + m], v[n + m], v[n + m]};
            in_u[m] = cubic_at(at, planes[0][cell], planes[1][cell], planes[2][cell], planes[3][cell]);
            margins[n + m] = widths[cell];
        }
#pragma GCC unroll 2
        for (int m = 0; m < GROUP; m += 4) {
            transpose(in_u + m);
            Four at = *(Four *)(u + n + m);
            *(Four *)(values + n + m) = cubic_at(at, in_u[m], in_u[m + 1], in_u[m + 2], in_u[m + 3]);
        }
    }
    for (int n = 0; n < count; n++) {
        double value = clip(values[n], grid.least_value, grid.most_value);
        int32_t whole = (int32_t)value;
        uint64_t short_by = bits_of(value - whole - margins[n]); /* only its sign counts */
        any |= out[n] = whole ^ (int32_t)(short_by >> 32) >> 31;
    }
    return any;
}

INLINE size cubic_body(Grid grid, const Array *a) {
    size unsettled = 0, length = a[Z].length;
    for (size j = 0; j < a[Z].rows; j++)
        for (size start = 0; start < length; start += TILE) {
            int count = length - start < TILE ? (int)(length - start) : TILE;
            int32_t *out = ROW(int32_t, a + OUT, j) + start;
            int32_t any = cubic_tile(grid, a, ROW(double, a + Z, j) + start, DATA(double, a + BASES)[j],
                                     DATA(double, a + FACTORS) + start, out, count);
            for (int n = 0; any < 0 && n < count; n++)
                if (out[n] < 0) DATA(int64_t, a + PLACES)[unsettled++] = j * length + start + n;
        }
    return unsettled;
}
FOR_EACH_PROCESSOR(cubic, (Grid grid, const Array *a), (grid, a))

PyObject *settle(PyObject *module, PyObject *args) {
    PyObject *o[7];
    Array a[7];
    Grid g = {.first_column = 0, .least_value = 0.5, .most_value = INT32_MAX};
    if (!PyArg_ParseTuple(args, "iiiiOOOOOOO", &g.per_z, &g.shift, &g.origin, &g.columns, o, o + 1,
                          o + 2, o + 3, o + 4, o + 5, o + 6) || !take_arrays("dddddIQ", o, a))
        return NULL;
    size cells = a[WIDTHS].length, width = a[Z].rows, length = a[Z].length, unsettled = 0;
    int ok = g.shift >= 40 && g.shift <= 52 && g.origin >= 0 && g.origin < 1 << 24 && g.columns > 0 &&
             cells >= g.columns && cells < INT32_MAX && a[COEFFICIENTS].rows == ORDER &&
             a[COEFFICIENTS].length == ORDER * cells && a[BASES].length == width &&
             a[FACTORS].length == length && a[OUT].rows == width && a[OUT].length == length &&
             a[PLACES].length >= width * length;
    uint64_t last_row = ok ? g.origin + cells / g.columns - 1 : 0;
    if ((ok = ok && last_row < (uint64_t)bits_of(__builtin_inf()) >> g.shift)) {
        g.least_rate = from_bits((uint64_t)g.origin << g.shift);
        g.most_rate = from_bits(last_row << g.shift);
        Py_BEGIN_ALLOW_THREADS
        unsettled = cubic(g, a);
        Py_END_ALLOW_THREADS
    }
    return finish("dddddIQ", a, ok, unsettled);
}
