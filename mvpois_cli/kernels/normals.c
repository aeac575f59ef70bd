/* The twin of the ziggurat method in engine/latent/ziggurat.py. */

#include "arrays.h"

#include <math.h>

enum { SLOTS = 2048, POOL = 4 };

/* Doty-Humphrey's SFC64, with its state in the order that NumPy keeps it. */
typedef struct { uint64_t a, b, c, counter; } Bits;

INLINE uint64_t next(Bits *bits) {
    uint64_t draw = bits->a + bits->b + bits->counter++;
    bits->a = bits->b ^ bits->b >> 11;
    bits->b = bits->c * 9;
    bits->c = (bits->c << 24 | bits->c >> 40) + draw;
    return draw;
}

INLINE uint32_t hashed(uint32_t word, uint32_t *constant, uint32_t multiplier) {
    word ^= *constant;
    word *= *constant *= multiplier;
    return word ^ word >> 16;
}

/* The state of NumPy's `SFC64(SeedSequence(words))`, for at least POOL words of 32 bits. */
static Bits seeded(const int64_t *words, size count) {
    uint32_t pool[POOL], constant = 0x43b0d7e5;
    for (int n = 0; n < POOL; n++) pool[n] = hashed(words[n], &constant, 0x931e8875);
    for (size from = 0; from < count; from++)
        for (int to = 0; to < POOL; to++) {
            if (from == to) continue;
            uint32_t word = hashed(from < POOL ? pool[from] : words[from], &constant, 0x931e8875);
            word = 0xca01f9dd * pool[to] - 0x4973f715 * word;
            pool[to] = word ^ word >> 16;
        }
    uint32_t halves[6];
    constant = 0x8b51f9dd;
    for (int n = 0; n < 6; n++) halves[n] = hashed(pool[n % POOL], &constant, 0x58f38ded);
    Bits bits = {.counter = 1};
    memcpy(&bits, halves, sizeof halves);
    for (int n = 0; n < 12; n++) next(&bits);
    return bits;
}

/* Fills `out` from the layers. Lists the places that missed them, and returns their number. */
INLINE size from_layers_body(Bits *kept, const double *scales, uint64_t layers, double *out, size length,
                             int64_t *places) {
    Bits bits = *kept;
    size count = 0;
#pragma GCC unroll 8
    for (double *at = out; at < out + length; at++) {
        uint64_t draw = next(&bits);
        *at = scales[draw % SLOTS] * (double)(int64_t)draw;
        if (__builtin_expect(draw % SLOTS >= layers, 0)) places[count++] = at - out;
    }
    *kept = bits;
    return count;
}
FOR_EACH_PROCESSOR(from_layers,
                   (Bits *kept, const double *scales, uint64_t layers, double *out, size length, int64_t *places),
                   (kept, scales, layers, out, length, places))

static double density(double x) {
    static const double factorials[] = {3628800, 362880, 40320, 5040, 720, 120, 24, 6, 2, 1, 1};
    double power = x * x / -128, result = 1 / factorials[0];
    for (int n = 1; n < 11; n++) result = result * power + 1 / factorials[n];
    for (int n = 0; n < 6; n++) result *= result;
    return result;
}

/* The z above which the probability is p, for p under 0.075. It is Wichura's algorithm AS 241 (1988)
   in the order of Python's `NormalDist.inv_cdf`, and so rounds as that does. */
static double upper_quantile(double p) {
    static const double near[2][8] = {
        {7.7454501427834140764e-4, 2.27238449892691845833e-2, 2.4178072517745061177e-1, 1.27045825245236838258,
         3.64784832476320460504, 5.7694972214606914055, 4.6303378461565452959, 1.42343711074968357734},
        {1.05075007164441684324e-9, 5.475938084995344946e-4, 1.51986665636164571966e-2, 1.4810397642748007459e-1,
         6.8976733498510000455e-1, 1.6763848301838038494, 2.05319162663775882187, 1}};
    static const double far[2][8] = {
        {2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.2426609473880784386e-3, 2.6532189526576123093e-2,
         2.9656057182850489123e-1, 1.7848265399172913358, 5.4637849111641143699, 6.6579046435011037772},
        {2.04426310338993978564e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5, 7.868691311456132591e-4,
         1.48753612908506148525e-2, 1.3692988092273580531e-1, 5.9983220655588793769e-1, 1}};
    double r = sqrt(-log(p)), above = 0, below = 0;
    const double(*terms)[8] = r <= 5 ? near : far;
    r -= r <= 5 ? 1.6 : 5;
    for (int n = 0; n < 8; n++) above = above * r + terms[0][n], below = below * r + terms[1][n];
    return above / below;
}

/* Fills `out[places[n]]`, keeping their signs. Box 0 is the tail. Returns 0 if memory ran out. */
static __attribute__((noinline)) int leftovers(Bits *bits, const Array *source, double tail_probability,
                                               double *out, size count) {
    const double *cumulative = DATA(double, source + CUMULATIVE);
    const Array *boxes = source + BOXES;
    double *uniform = malloc(3 * (2 * count + 64) * sizeof(double));
    if (!uniform) return 0;
    for (size found = 0; found < count;) {
        size tries = 2 * (count - found) + 64;
        for (size n = 0; n < 3 * tries; n++) uniform[n] = ((next(bits) >> 12) + 0.5) * 0x1p-52;
        for (size n = 0; n < tries && found < count; n++) {
            size box = 0;
            for (size left = boxes->length; left > 1; left -= left / 2)
                box += cumulative[box + left / 2 - 1] < uniform[n] ? left / 2 : 0;
            double across = uniform[tries + n], up = uniform[2 * tries + n];
            double x = ROW(double, boxes, 0)[box] + across * ROW(double, boxes, 1)[box];
            if (ROW(double, boxes, 2)[box] + up * ROW(double, boxes, 3)[box] >= density(x)) continue;
            int64_t place = DATA(int64_t, source + SCRATCH)[found++];
            out[place] = copysign(box ? x : upper_quantile(across * tail_probability), out[place]);
        }
    }
    free(uniform);
    return 1;
}

int suits_parts_of(const Array *source, size length) {
    const Array *boxes = source + BOXES;
    return source[ENTROPY].length >= POOL && source[SCALES].length == SLOTS && boxes->rows == 4 &&
           boxes->length && boxes->length == source[CUMULATIVE].length && source[SCRATCH].length >= length;
}

int draw_part(const Array *source, double tail_probability, size part, double *out, size length) {
    Bits bits = seeded(ROW(int64_t, source + ENTROPY, part), source[ENTROPY].length);
    size count = from_layers(&bits, DATA(double, source + SCALES), source[BOXES].length - 1, out, length,
                             DATA(int64_t, source + SCRATCH));
    return leftovers(&bits, source, tail_probability, out, count);
}

/* Fills an equal part of `out` for each row of entropy. */
PyObject *fill_normal(PyObject *module, PyObject *args) {
    PyObject *o[6];
    Array a[6], *out = a + SOURCE_ARRAYS;
    double tail_probability;
    if (!PyArg_ParseTuple(args, "OOOOOdO", o, o + 1, o + 2, o + 3, o + 4, &tail_probability, o + 5) ||
        !take_arrays(SOURCE_TYPES "D", o, a))
        return NULL;
    size parts = a[ENTROPY].rows, length = parts ? out->length / parts : 0;
    int ok = suits_parts_of(a, length) && out->rows == 1 && out->length == parts * length;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        for (size part = 0; ok && part < parts; part++)
            ok = draw_part(a, tail_probability, part, DATA(double, out) + part * length, length);
        Py_END_ALLOW_THREADS
        if (!ok) PyErr_NoMemory();
    }
    return finish(SOURCE_TYPES "D", a, ok, 0);
}
