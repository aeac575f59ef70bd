/* The module, and the boundary at which every array's type and shape is checked. */

#include "arrays.h"

int use_avx2;

static int has_type(const Py_buffer *view, char type) {
    const char *codes = strchr("df", type) ? "df" : type == 'b' ? "B" : type == 'u' ? "LQ" : "ilq";
    size width = type == 'b' ? 1 : strchr("if", type) ? 4 : 8;
    const char *format = view->format + (view->format[0] == '<' || view->format[0] == '=');
    if (view->itemsize != width || strlen(format) != 1 || !strchr(codes, format[0])) return 0;
    if (view->ndim < 1 || view->ndim > 2 || (uintptr_t)view->buf % width) return 0;
    int last = view->ndim - 1;
    if (last && view->shape[0] > 1 && view->strides[0] % width) return 0;
    return view->shape[last] < 2 || view->strides[last] == width;
}

int take_arrays(const char *types, PyObject **objects, Array *arrays) {
    for (int n = 0; types[n]; n++) {
        Py_buffer *view = &arrays[n].view;
        int flags = types[n] < 'a' ? PyBUF_RECORDS : PyBUF_RECORDS_RO;
        int held = PyObject_GetBuffer(objects[n], view, flags) == 0;
        if (!held || !has_type(view, types[n] | 0x20)) {
            if (held) PyErr_Format(PyExc_TypeError, "array %d has the wrong type or layout", n + 1);
            for (n += held; n--;) PyBuffer_Release(&arrays[n].view);
            return 0;
        }
        arrays[n].rows = view->ndim == 2 ? view->shape[0] : 1;
        arrays[n].length = arrays[n].rows ? view->shape[view->ndim - 1] : 0;
        arrays[n].stride = view->strides[0];
    }
    return 1;
}

PyObject *finish(const char *types, Array *arrays, int ok, size result) {
    for (int n = 0; types[n]; n++) PyBuffer_Release(&arrays[n].view);
    if (ok) return PyLong_FromSsize_t(result);
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "the arrays do not fit together");
    return NULL;
}

static int has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2");
#else
    return 0;
#endif
}

/* Names the instructions in use. The tests pass false, to try the other version. */
static PyObject *instructions(PyObject *module, PyObject *args) {
    int allowed = use_avx2;
    if (!PyArg_ParseTuple(args, "|p", &allowed)) return NULL;
    use_avx2 = allowed && has_avx2();
    return PyUnicode_FromString(use_avx2 ? "AVX2" : "portable");
}

#define METHOD(name) {#name, name, METH_VARARGS, NULL}
static PyMethodDef methods[] = {
    METHOD(instructions), METHOD(fill_normal), METHOD(run_filters), METHOD(look_up),
    METHOD(settle),       METHOD(format_rows), METHOD(pack_bits),   METHOD(score_counts),
    METHOD(extremes),     METHOD(draw_counts), METHOD(interpolate_cdf), METHOD(tally_residuals),
    METHOD(spread_arrivals),
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) {
    use_avx2 = has_avx2() != 0;
    prepare_numerals();
    return PyModule_Create(&definition);
}
