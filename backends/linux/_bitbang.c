/*
 * Plays a waveform on a GPIO line, and proves each segment's width.
 * bitbang.py is the same in Python, and explains the proof.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <errno.h>
#include <linux/gpio.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <time.h>

#define FOREVER_NS (INT64_C(1) << 62)

/* A line may take a moment to show its new level. */
#define READS_MAX 3

struct line {
	int fd;
	int abi_v2, read_back;
	/* Bit 0 is for low and bit 1 for high: the levels that were read back, and that were not. */
	int seen, missed;
};

/* A segment, and the clock readings on either side of the edge that begins it. */
struct segment {
	int high;
	long long min_ns, max_ns;
	int64_t before_ns, after_ns;
};

struct result {
	Py_ssize_t edges, violated;
	int64_t margin_ns, measured_ns;
};

static int64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static bool set_level(const struct line *line, int high)
{
	if (line->abi_v2) {
		struct gpio_v2_line_values values = { .bits = high, .mask = 1 };

		return !ioctl(line->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values);
	}
	return !ioctl(line->fd, GPIOHANDLE_SET_LINE_VALUES_IOCTL,
		      &(struct gpiohandle_data){ .values = { high } });
}

/* Returns -1 if the device fails. */
static int get_level(const struct line *line)
{
	struct gpio_v2_line_values values = { .mask = 1 };
	struct gpiohandle_data data;

	if (line->abi_v2)
		return ioctl(line->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) ? -1 : values.bits != 0;
	return ioctl(line->fd, GPIOHANDLE_GET_LINE_VALUES_IOCTL, &data) ? -1 : data.values[0] != 0;
}

static bool make_edge(struct line *line, struct segment *segment, int64_t before_ns)
{
	int level = segment->high, reads = 0;

	if (!set_level(line, segment->high))
		return false;
	while (line->read_back && reads++ < READS_MAX) {
		level = get_level(line);
		if (level < 0)
			return false;
		if (level == segment->high)
			break;
	}
	segment->after_ns = now_ns();
	segment->before_ns = before_ns;
	if (level == segment->high)
		line->seen |= 1 << segment->high;
	else
		line->missed |= 1 << segment->high;
	return true;
}

/* Stops at the first timing violation. Returns false, with errno set, if the device fails. */
static bool play(struct line *line, struct segment *segments, Py_ssize_t count,
		 struct result *result)
{
	if (!make_edge(line, segments, now_ns()))
		return false;
	for (result->edges = 1; result->edges < count;) {
		struct segment *open = &segments[result->edges - 1], *next = open + 1;
		int64_t reading_ns = open->after_ns;

		while (reading_ns < open->after_ns + open->min_ns)
			reading_ns = now_ns();
		if (reading_ns - open->before_ns <= open->max_ns) {
			if (!make_edge(line, next, reading_ns))
				return false;
			result->edges++;
			reading_ns = next->after_ns;
		}
		if (open->max_ns == FOREVER_NS)
			continue;
		result->measured_ns = reading_ns - open->before_ns;
		if (result->measured_ns > open->max_ns) {
			result->violated = open - segments;
			break;
		}
		if (open->max_ns - result->measured_ns < result->margin_ns)
			result->margin_ns = open->max_ns - result->measured_ns;
	}
	return true;
}

static bool abort_to(struct line *line, struct segment *segments, int high, struct result *result)
{
	struct segment *next = &segments[result->edges];

	if (next[-1].high == high)
		return true;
	next->high = high;
	result->edges++;
	return make_edge(line, next, now_ns());
}

static bool read_waveform(PyObject *waveform, struct segment *segments, Py_ssize_t count,
			  long long slack_ns)
{
	for (Py_ssize_t at = 0; at < count; at++) {
		struct segment *segment = &segments[at];

		if (!PyArg_ParseTuple(PyTuple_GetItem(waveform, at), "pLL", &segment->high,
				      &segment->min_ns, &segment->max_ns))
			return false;
		segment->min_ns += slack_ns;
		if (segment->max_ns != FOREVER_NS)
			segment->max_ns -= slack_ns;
	}
	return true;
}

static PyObject *report(const struct line *line, const struct segment *segments,
			const struct result *result)
{
	PyObject *times = PyList_New(2 * result->edges);

	for (Py_ssize_t at = 0; times && at < 2 * result->edges; at++) {
		const struct segment *segment = &segments[at / 2];
		PyObject *time = PyLong_FromLongLong(at % 2 ? segment->after_ns : segment->before_ns);

		if (time)
			PyList_SetItem(times, at, time);
		else
			Py_CLEAR(times);
	}
	if (!times)
		return NULL;
	return Py_BuildValue("NLnLii", times, (long long)result->margin_ns, result->violated,
			     (long long)result->measured_ns, line->seen, line->missed);
}

/* The GIL stays held: taking it back from another thread can cost milliseconds. */
static PyObject *bitbang(PyObject *Py_UNUSED(module), PyObject *arguments)
{
	struct result result = { .violated = -1, .margin_ns = FOREVER_NS };
	PyObject *waveform, *answer = NULL;
	struct segment *segments;
	struct line line = { .read_back = true };
	long long slack_ns = 0;
	Py_ssize_t count;
	int abort_high;

	if (!PyArg_ParseTuple(arguments, "ipO!p|pL", &line.fd, &line.abi_v2, &PyTuple_Type,
			      &waveform, &abort_high, &line.read_back, &slack_ns))
		return NULL;
	count = PyTuple_Size(waveform);
	if (count == 0)
		return PyErr_Format(PyExc_ValueError, "the waveform is empty");
	/* One more, for the edge that follows a timing violation. */
	segments = PyMem_Calloc(count + 1, sizeof(*segments));
	if (!segments)
		return PyErr_NoMemory();
	if (read_waveform(waveform, segments, count, slack_ns)) {
		if (play(&line, segments, count, &result) &&
		    (result.violated < 0 || abort_to(&line, segments, abort_high, &result)))
			answer = report(&line, segments, &result);
		else
			PyErr_SetFromErrno(PyExc_OSError);
	}
	PyMem_Free(segments);
	return answer;
}

static PyMethodDef methods[] = {
	{ "bitbang", bitbang, METH_VARARGS, "See _bitbang.pyi." },
	{ 0 },
};

static struct PyModuleDef definition = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_bitbang",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__bitbang(void)
{
	return PyModuleDef_Init(&definition);
}
