/* The twins of `encode_rows` in output/formats/text.py, and of `packed` and `extremes` in pages.py. */

#include "arrays.h"

enum { GROUP = 10000, TILE_VALUES = 4096, FEWEST_TILE_ROWS = 16, WIDEST_COUNT = 11, SPILL = 16 };

/* Each number under 10,000 padded to four digits; and with a comma or a tab after it, and its
   length in the top byte. */
static uint32_t padded[GROUP];
static uint64_t tokens[2][GROUP];

void prepare_numerals(void) {
    for (uint32_t n = 0; n < GROUP; n++) {
        uint64_t digits = 1 + (n > 9) + (n > 99) + (n > 999);
        padded[n] = 0x30303030 | n / 1000 | n / 100 % 10 << 8 | n / 10 % 10 << 16 | n % 10 << 24;
        uint64_t token = padded[n] >> (32 - 8 * digits) | (digits + 1) << 56;
        tokens[0][n] = token | (uint64_t)',' << 8 * digits;
        tokens[1][n] = token | (uint64_t)'\t' << 8 * digits;
    }
}

INLINE char *put_token(char *text, uint64_t token) {
    memcpy(text, &token, 8);
    return text + (token >> 56);
}

INLINE char *put_count(char *text, uint32_t count, const uint64_t *table, char separator) {
    if (__builtin_expect(count < GROUP, 1)) return put_token(text, table[count]);
    uint32_t upper = count / GROUP;
    text = put_token(text, table[upper < GROUP ? upper : upper / GROUP]) - 1;
    if (upper >= GROUP) memcpy(text, padded + upper % GROUP, 4), text += 4;
    memcpy(text, padded + count % GROUP, 4), text[4] = separator;
    return text + 5;
}

/* `cell` is a pool of bytes, starts and lengths. Returns NULL if the cell is not within its pool. */
INLINE char *put_cell(char *text, const Array *cell, size row) {
    int64_t start = DATA(int64_t, cell + 1)[row], length = DATA(int64_t, cell + 2)[row];
    if (start < 0 || length < 0 || length > cell->length - start) return NULL;
    if (length <= SPILL && cell->length - start >= SPILL) memcpy(text, DATA(char, cell) + start, SPILL);
    else memcpy(text, DATA(char, cell) + start, length);
    return text + length;
}

/* Returns the text's length, or -1. `tile` takes a few rows, so that each column is read in runs.
   `literals`, unless NULL, are cells too: one before each count, and one after the last. */
static size lines(const Array *counts, char separator, const Array *cells, size fields, size before,
                  const Array *literals, const Array *out, uint32_t *tile, size tile_rows) {
    size width = counts->rows, room = WIDEST_COUNT * width + SPILL;
    for (size j = 0; literals && j <= width; j++) {
        int64_t start = DATA(int64_t, literals + 1)[j], length = DATA(int64_t, literals + 2)[j];
        if (start < 0 || length < 0 || length > literals->length - start) return -1;
        room += length;
    }
    const uint64_t *table = tokens[separator == '\t'];
    char *text = DATA(char, out), *end = text + out->length;
    for (size first = 0; first < counts->length; first += tile_rows) {
        size rows = counts->length - first < tile_rows ? counts->length - first : tile_rows;
        for (size j = 0; j < width; j++) {
            const uint32_t *column = ROW(uint32_t, counts, j) + first;
#pragma GCC unroll 4
            for (size n = 0; n < rows; n++) tile[n * width + j] = column[n];
        }
        for (size n = 0; n < rows; n++) {
            for (size field = 0; field <= fields; field++) {
                if (field == before && end - text < room) return -1;
                if (field == before && literals) {
                    for (size j = 0; j < width; j++)
                        text = put_count(put_cell(text, literals, j), tile[n * width + j], table, separator);
                    text = put_cell(text - 1, literals, width);
                    *text++ = separator;
                } else if (field == before) {
#pragma GCC unroll 4
                    for (size j = 0; j < width; j++)
                        text = put_count(text, tile[n * width + j], table, separator);
                }
                if (field == fields) break;
                const Array *cell = cells + 3 * field;
                if (end - text - SPILL <= DATA(int64_t, cell + 2)[first + n]) return -1;
                if (!(text = put_cell(text, cell, first + n))) return -1;
                *text++ = separator;
            }
            text[-1] = '\n';
        }
    }
    return text - DATA(char, out);
}

PyObject *format_rows(PyObject *module, PyObject *args) {
    PyObject *o[3], *given, *literals = Py_None;
    Array a[2];
    char separator;
    size before, taken = 0, length = -1;
    if (!PyArg_ParseTuple(args, "OcO!nO|O", o, &separator, &PyTuple_Type, &given, &before, o + 1, &literals) ||
        !take_arrays("iB", o, a))
        return NULL;
    size fields = PyTuple_Size(given), width = a->rows;
    size tile_rows = TILE_VALUES / (width + 1) + FEWEST_TILE_ROWS;
    Array *cells = malloc(3 * (fields + 1) * sizeof(Array));
    uint32_t *tile = malloc((width + 1) * tile_rows * sizeof(uint32_t));
    int ok = width > 0 && before >= 0 && before <= fields && (separator == ',' || separator == '\t');
    ok = ok && ((cells && tile) || PyErr_NoMemory() != NULL);
    while (ok && taken < fields + (literals != Py_None)) {
        Array *cell = cells + 3 * taken;
        PyObject *spans = taken < fields ? PyTuple_GetItem(given, taken) : literals;
        size entries = taken < fields ? a->length : width + 1;
        ok = PyArg_UnpackTuple(spans, "cells", 3, 3, o, o + 1, o + 2) && take_arrays("bqq", o, cell);
        taken += ok;
        ok = ok && cell[1].length == entries && cell[2].length == entries;
    }
    if (ok) {
        const Array *between = taken > fields ? cells + 3 * fields : NULL;
        Py_BEGIN_ALLOW_THREADS
        length = lines(a, separator, cells, fields, before, between, a + 1, tile, tile_rows);
        Py_END_ALLOW_THREADS
    }
    for (size n = 0; n < 3 * taken; n++) PyBuffer_Release(&cells[n].view);
    free(cells), free(tile);
    return finish("iB", a, length >= 0, length);
}

INLINE void pack_width(const uint32_t *restrict values, size length, uint32_t least, int width,
                       uint8_t *restrict out) {
    int each = 8 / width;
    for (size n = 0; n < length / each; n++) {
        uint32_t byte = 0;
        for (int k = 0; k < each; k++) byte |= (values[n * each + k] - least) << k * width;
        out[n] = (uint8_t)byte;
    }
    for (size n = length - length % each; n < length; n++)
        out[n / each] |= (uint8_t)((values[n] - least) << n % each * width);
}

INLINE size pack_body(const uint32_t *restrict values, size length, uint32_t least, int width,
                      uint8_t *restrict out) {
    if (width == 1) pack_width(values, length, least, 1, out);
    else if (width == 2) pack_width(values, length, least, 2, out);
    else if (width == 4) pack_width(values, length, least, 4, out);
    else if (width == 8) pack_width(values, length, least, 8, out);
    else
        for (size n = 0; n < length; n++) {
            uint16_t index = (uint16_t)(values[n] - least);
            memcpy(out + 2 * n, &index, 2);
        }
    return 0;
}
FOR_EACH_PROCESSOR(pack, (const uint32_t *values, size length, uint32_t least, int width, uint8_t *out),
                   (values, length, least, width, out))

/* Stores each value less `least` in `width` bits, and pads them with zeros to a multiple of 8. */
PyObject *pack_bits(PyObject *module, PyObject *args) {
    PyObject *o[2];
    Array a[2];
    int least, width;
    if (!PyArg_ParseTuple(args, "OiiO", o, &least, &width, o + 1) || !take_arrays("iB", o, a))
        return NULL;
    size length = a[0].length, full = length / 8 * width;
    int ok = width > 0 && width <= 16 && !(width & (width - 1)) && a[0].rows == 1 &&
             a[1].length == (length + 7) / 8 * width;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        memset(DATA(uint8_t, a + 1) + full, 0, a[1].length - full);
        pack(DATA(uint32_t, a), length, least, width, DATA(uint8_t, a + 1));
        Py_END_ALLOW_THREADS
    }
    return finish("iB", a, ok, 0);
}

INLINE size span_body(const int32_t *values, size length, int32_t *ends) {
    int32_t least = INT32_MAX, greatest = INT32_MIN;
#pragma GCC unroll 4
    for (size n = 0; n < length; n++) {
        least = values[n] < least ? values[n] : least;
        greatest = values[n] > greatest ? values[n] : greatest;
    }
    ends[0] = least, ends[1] = greatest;
    return 0;
}
FOR_EACH_PROCESSOR(span, (const int32_t *values, size length, int32_t *ends), (values, length, ends))

/* Each row's least and greatest value, in one pass. */
PyObject *extremes(PyObject *module, PyObject *args) {
    PyObject *o[2];
    Array a[2];
    if (!PyArg_ParseTuple(args, "OO", o, o + 1) || !take_arrays("iI", o, a)) return NULL;
    int ok = a[0].length && a[1].rows == a[0].rows && a[1].length == 2;
    if (ok) {
        Py_BEGIN_ALLOW_THREADS
        for (size j = 0; j < a[0].rows; j++) span(ROW(int32_t, a, j), a[0].length, ROW(int32_t, a + 1, j));
        Py_END_ALLOW_THREADS
    }
    return finish("iI", a, ok, 0);
}
