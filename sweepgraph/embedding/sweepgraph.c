/* The C interface. Each function hands its arguments to the function of the same name in bridge.py,
 * with pointers as addresses, and that checks them and does the work. */

#define PY_SSIZE_T_CLEAN
#include <Python.h> /* first, since it sets the feature macros */

#include "sweepgraph.h"

#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>

/* `sweepgraph config` defines these: the interpreter, and where it finds packages beyond its own.
 * Each is an x and then hexadecimal, so that no path needs quotes that must survive a build tool. */
#if !defined(SWEEPGRAPH_PYTHON) || !defined(SWEEPGRAPH_PATH)
#error "compile this with the flags of `sweepgraph config --cflags`"
#endif
#define QUOTED(token) #token
#define TEXT_OF(macro) QUOTED(macro)
static const char encoded_python[] = TEXT_OF(SWEEPGRAPH_PYTHON);
static const char encoded_path[] = TEXT_OF(SWEEPGRAPH_PATH);

#define ADDRESS(pointer) ((unsigned long long)(uintptr_t)(pointer))
#define WIDE(number) ((long long)(number))

/* ---- What each thread's last call has said ------------------------------------------------- */

enum { MESSAGE, WARNINGS, TEXTS };
static pthread_key_t text_keys[TEXTS];
static pthread_once_t keys_made = PTHREAD_ONCE_INIT;

static void make_keys(void) {
  for (int which = 0; which < TEXTS; which++) pthread_key_create(&text_keys[which], free);
}

static const char *text_of(int which) {
  pthread_once(&keys_made, make_keys);
  const char *text = pthread_getspecific(text_keys[which]);
  return text ? text : "";
}

static void keep_text(int which, const char *start, const char *rest) {
  pthread_once(&keys_made, make_keys);
  const size_t size = strlen(start) + strlen(rest) + 1;
  char *text = malloc(size);
  if (text) snprintf(text, size, "%s%s", start, rest);
  free(pthread_getspecific(text_keys[which]));
  pthread_setspecific(text_keys[which], text);
}

static int fail(const char *what, const char *why) {
  keep_text(MESSAGE, what, why);
  keep_text(WARNINGS, "", "");
  return SG_FAILED;
}

const char *sg_message(void) { return text_of(MESSAGE); }
const char *sg_warnings(void) { return text_of(WARNINGS); }

/* ---- Starting Python ----------------------------------------------------------------------- */

static pthread_once_t python_started = PTHREAD_ONCE_INIT;
static char start_error[2048];

static void decode(const char *encoded, char *text) {
  unsigned byte;
  for (const char *digits = encoded + 1; sscanf(digits, "%2x", &byte) == 1; digits += 2)
    *text++ = (char)byte;
  *text = 0;
}

/* Python's extension modules look for it among the global symbols, where it is not if the host has
 * loaded this code as a plug-in. */
static void make_python_global(void) {
  Dl_info library;
  if (dladdr(Py_None, &library)) dlopen(library.dli_fname, RTLD_NOW | RTLD_GLOBAL | RTLD_NOLOAD);
}

/* An isolated Python leaves the locale, the signals and the standard streams alone, and is not led
 * astray by the PYTHONHOME or PYTHONPATH of whoever runs the solver. */
static PyStatus initialize(const char *interpreter) {
  PyPreConfig early;
  PyPreConfig_InitIsolatedConfig(&early);
  early.utf8_mode = 1;
  PyStatus status = Py_PreInitialize(&early);
  if (PyStatus_Exception(status)) return status;
  PyConfig config;
  PyConfig_InitIsolatedConfig(&config);
  status = PyConfig_SetBytesString(&config, &config.executable, interpreter);
  if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
  PyConfig_Clear(&config);
  return status;
}

/* It is never ended, since NumPy cannot be loaded twice. */
static void start_python(void) {
  if (Py_IsInitialized()) return; /* the host has its own */
  char compiled_for[sizeof encoded_python];
  decode(encoded_python, compiled_for);
  const char *interpreter = getenv("SWEEPGRAPH_PYTHON");
  if (!interpreter || !*interpreter) interpreter = compiled_for;
  if (access(interpreter, X_OK)) {
    snprintf(start_error, sizeof start_error,
             "%.1024s is missing. If its environment has moved, name it in SWEEPGRAPH_PYTHON",
             interpreter);
    return;
  }
  make_python_global();
  struct sigaction on_interrupt;
  sigaction(SIGINT, NULL, &on_interrupt);
  const PyStatus status = initialize(interpreter);
  if (PyStatus_Exception(status)) {
    snprintf(start_error, sizeof start_error, "%s", status.err_msg ? status.err_msg : "it ended");
    return;
  }
  /* Importing `signal` takes over a Ctrl-C that nobody handles, so have that done and undo it. */
  PyRun_SimpleString("import os, signal, sys\n"
                     "sys.stdout = sys.stderr = open(os.devnull, 'w')\n"
                     "if callable(signal.getsignal(signal.SIGINT)):\n"
                     "    signal.signal(signal.SIGINT, signal.SIG_DFL)\n");
  sigaction(SIGINT, &on_interrupt, NULL);
  PyEval_SaveThread();
}

/* ---- Calling it ---------------------------------------------------------------------------- */

/* Add the folders that the interpreter was given when this was compiled. They are separated by
 * colons, and come last, so that a host's interpreter keeps its own packages. */
static int extend_path(void) {
  char folders[sizeof encoded_path];
  decode(encoded_path, folders);
  char *rest;
  for (char *folder = strtok_r(folders, ":", &rest); folder; folder = strtok_r(NULL, ":", &rest)) {
    PyObject *site = PyImport_ImportModule("site");
    PyObject *name = site ? PyUnicode_DecodeFSDefault(folder) : NULL;
    PyObject *done = name ? PyObject_CallMethod(site, "addsitedir", "O", name) : NULL;
    Py_XDECREF(site);
    Py_XDECREF(name);
    if (!done) return 0;
    Py_DECREF(done);
  }
  return 1;
}

/* The interpreter's lock guards `bridge`. Two threads may both import it, which does no harm. */
static PyObject *load_bridge(void) {
  static PyObject *bridge;
  if (!bridge && extend_path()) bridge = PyImport_ImportModule("sweepgraph.embedding.bridge");
  return bridge;
}

static int fail_with_exception(void) {
  PyObject *type, *value, *traceback;
  PyErr_Fetch(&type, &value, &traceback);
  PyObject *text = value ? PyObject_Str(value) : NULL;
  const char *why = text ? PyUnicode_AsUTF8(text) : NULL;
  fail("sweepgraph cannot be called: ", why ? why : "Python gives no reason");
  PyErr_Clear();
  Py_XDECREF(text);
  Py_XDECREF(type);
  Py_XDECREF(value);
  Py_XDECREF(traceback);
  return SG_FAILED;
}

static int call_bridge(const char *function, const char *format, va_list given) {
  PyObject *bridge = load_bridge();
  PyObject *arguments = bridge ? Py_VaBuildValue(format, given) : NULL;
  PyObject *outcome =
      arguments ? PyObject_CallMethod(bridge, "call", "sO", function, arguments) : NULL;
  int status;
  const char *message, *warnings;
  if (outcome && PyArg_ParseTuple(outcome, "iyy", &status, &message, &warnings)) {
    keep_text(MESSAGE, message, "");
    keep_text(WARNINGS, warnings, "");
  } else {
    status = fail_with_exception();
  }
  Py_XDECREF(arguments);
  Py_XDECREF(outcome);
  return status;
}

/* NumPy and the kernels divide by zero on purpose, and results must not depend on how the host
 * rounds. So a call runs in the default floating-point environment, as do the threads it starts. */
static int call(const char *function, const char *format, ...) {
  fenv_t hosts;
  fegetenv(&hosts);
  fesetenv(FE_DFL_ENV);
  pthread_once(&python_started, start_python);
  int status;
  if (*start_error) {
    status = fail("Python cannot be started: ", start_error);
  } else if (!Py_IsInitialized()) {
    status = fail("sweepgraph cannot be called: ", "the host has ended Python");
  } else {
    va_list given;
    va_start(given, format);
    const PyGILState_STATE lock = PyGILState_Ensure();
    status = call_bridge(function, format, given);
    PyGILState_Release(lock);
    va_end(given);
  }
  fesetenv(&hosts);
  return status;
}

/* ---- The interface ------------------------------------------------------------------------- */

int sg_start(void) { return call("start", "()"); }

const char *sg_version(void) {
  const char *text = NULL;
  return call("version", "(K)", ADDRESS(&text)) == SG_OK ? text : "";
}

int sg_free(sg_handle handle) {
  return handle == SG_NONE ? SG_OK : call("free", "(L)", WIDE(handle));
}

int sg_options_create(sg_handle *options) {
  return call("options_create", "(K)", ADDRESS(options));
}

int sg_set_integer(sg_handle options, const char *name, int64_t value) {
  return call("set_number", "(LyL)", WIDE(options), name, WIDE(value));
}

int sg_set_real(sg_handle options, const char *name, double value) {
  return call("set_number", "(Lyd)", WIDE(options), name, value);
}

int sg_set_text(sg_handle options, const char *name, const char *value) {
  return call("set_text", "(Lyy)", WIDE(options), name, value);
}

int sg_set_integers(sg_handle options, const char *name, const int64_t *values, int64_t count) {
  return call("set_integers", "(LyKL)", WIDE(options), name, ADDRESS(values), WIDE(count));
}

int sg_set_reals(sg_handle options, const char *name, const double *values, int64_t rows,
                 int64_t columns) {
  return call("set_reals", "(LyK(LL))", WIDE(options), name, ADDRESS(values), WIDE(rows),
              WIDE(columns));
}

int sg_append_text(sg_handle options, const char *name, const char *value) {
  return call("append_text", "(Lyy)", WIDE(options), name, value);
}

int sg_mesh_from_arrays(const double *points, int64_t point_count, int dimensions,
                        const sg_block *blocks, int block_count, int first_index,
                        sg_handle options, sg_handle *mesh) {
  return call("mesh_from_arrays", "(K(Li)KiiLK)", ADDRESS(points), WIDE(point_count), dimensions,
              ADDRESS(blocks), block_count, first_index, WIDE(options), ADDRESS(mesh));
}

int sg_mesh_from_faces(const int32_t *face_cells, const double *normals, int64_t faces, int samples,
                       int64_t cells, int first_index, sg_handle options, sg_handle *mesh) {
  return call("mesh_from_faces", "(KK(Li)LiLK)", ADDRESS(face_cells), ADDRESS(normals), WIDE(faces),
              samples, WIDE(cells), first_index, WIDE(options), ADDRESS(mesh));
}

int sg_mesh_read(const char *path, sg_handle options, sg_handle *mesh) {
  return call("mesh_read", "(yLK)", path, WIDE(options), ADDRESS(mesh));
}

int sg_mesh_set_points(sg_handle mesh, const double *points, int64_t point_count, int dimensions) {
  return call("mesh_set_points", "(LK(Li))", WIDE(mesh), ADDRESS(points), WIDE(point_count),
              dimensions);
}

int sg_mesh_set_normals(sg_handle mesh, const double *normals, int64_t faces, int samples) {
  return call("mesh_set_normals", "(LK(Li))", WIDE(mesh), ADDRESS(normals), WIDE(faces), samples);
}

int sg_build(sg_handle mesh, sg_handle options, sg_handle *result) {
  return call("build", "(LLK)", WIDE(mesh), WIDE(options), ADDRESS(result));
}

int sg_build_distributed_f(int communicator, sg_handle mesh, sg_handle options, sg_handle *result) {
  return call("build_distributed", "(iLLK)", communicator, WIDE(mesh), WIDE(options),
              ADDRESS(result));
}

int sg_get_array(sg_handle holder, const char *name, sg_array *array) {
  return call("get_array", "(LyK)", WIDE(holder), name, ADDRESS(array));
}

int sg_get_typed_array(sg_handle holder, const char *name, int type, int dimensions,
                       sg_array *array) {
  return call("get_array", "(LyK(ii))", WIDE(holder), name, ADDRESS(array), type, dimensions);
}

int sg_get_number(sg_handle holder, const char *name, double *value) {
  return call("get_number", "(LyK)", WIDE(holder), name, ADDRESS(value));
}

int sg_get_text(sg_handle holder, const char *name, const char **value) {
  return call("get_text", "(LyK)", WIDE(holder), name, ADDRESS(value));
}

int sg_save(sg_handle result, const char *path, sg_handle options) {
  return call("save", "(LyL)", WIDE(result), path, WIDE(options));
}

int sg_load(const char *path, sg_handle *result) {
  return call("load", "(yK)", path, ADDRESS(result));
}

int sg_load_piece(const char *path, sg_handle *result) {
  return call("load_piece", "(yK)", path, ADDRESS(result));
}

int sg_partition(sg_handle mesh, int ranks, sg_handle options, int32_t *parts, int64_t cells) {
  return call("partition", "(LiLKL)", WIDE(mesh), ranks, WIDE(options), ADDRESS(parts),
              WIDE(cells));
}

int sg_verify(sg_handle result, sg_handle mesh) {
  return call("verify", "(LL)", WIDE(result), WIDE(mesh));
}

/* For the Fortran module, which knows shapes that do not reach this file. */
int sg_reject(const char *message);
int sg_reject(const char *message) {
  fail(message, "");
  return SG_INPUT_ERROR;
}
