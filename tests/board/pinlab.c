// SPDX-License-Identifier: GPL-2.0
/*
 * A virtual board for QEMU: a GPIO chip, two SPI controllers, a UART and a PWM chip
 * whose pins feed one log, /proc/pinlab, as they would feed a logic analyser.
 * Its parameters give them the faults and quirks of real controllers.
 * Each row is "NANOSECONDS PIN VALUE" on CLOCK_MONOTONIC. Any write clears the log.
 */
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/gpio/machine.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <linux/pwm.h>
#include <linux/seq_file.h>
#include <linux/serial.h>
#include <linux/spi/spi.h>
#include <linux/suspend.h>
#include <linux/tty.h>
#include <linux/vmalloc.h>

#define LOG_ROWS (1 << 21)
#define ACKNOWLEDGE_NS 400000
#define LINK_IDLE_NS 100000
#define POLL_MAX_NS 30000

enum { GPIO_LINES = 8, MOSI0 = GPIO_LINES, MOSI1, TX, PWM_PERIOD, PWM_DUTY, PINS };

static const char *const pin_names[PINS] = {
	"BL0", "BL1", "BL2", "BL3", "BL4", "BL5", "BL6", "PEER",
	"MOSI0", "MOSI1", "TX", "PWM_PERIOD", "PWM_DUTY",
};

#define SETTING(name, initial, text)		\
	static unsigned int name = initial;	\
	module_param(name, uint, 0644);		\
	MODULE_PARM_DESC(name, text)

SETTING(pull_ups, 0, "mask of lines that float high; the others float low");
SETTING(acknowledges, 0, "mask of lines that read low for 400 us after each fall");
SETTING(reads_zero, 0, "mask of lines that read low whatever they drive");
SETTING(keep_on_release, 0, "a released line keeps its level instead of floating");
SETTING(stall_every, 0, "stall after one GPIO edge in this many, at random");
SETTING(stall_us, 0, "length of that stall, which stands for a long interrupt");
SETTING(gpio_call_ns, 0, "each read or write of a GPIO line takes this much longer");
SETTING(late_ns, 0, "a GPIO write after a pause lands this late; a read waits for it");
SETTING(lose_every, 0, "one GPIO write in this many is lost without a word");

SETTING(mosi_holds_last_bit, 0, "MOSI keeps its last bit after a message");
SETTING(mosi_idles_high, 0, "or else it goes high instead of low");
SETTING(spi_gap_ns, 0, "a pause after every word");
SETTING(spi_stall_every, 0, "stall after one word in this many, at random");
SETTING(spi_stall_us, 0, "length of that stall");
SETTING(spi_bit_early, 0, "a word's first bit shows during the pause before it");
SETTING(spi_dma_from, 0, "a message of this many bytes has no pause; 0 for no DMA");
SETTING(spi_slower_percent, 0, "the clock is rounded down by this much");
SETTING(spi_clock_changes_ms, 0, "or is that slow and at its full rate in turns, each for so long");
SETTING(spi_latency_us, 0, "a message is reported done this long after its last bit");

SETTING(uart_only_baud, 38400, "the one rate that the UART has; 0 for any");
SETTING(uart_fifo, 16, "bytes that leave without a refill");
SETTING(uart_late_every, 0, "one filling of the FIFO in this many is late, at random");
SETTING(uart_late_us, 0, "by so much");
SETTING(uart_no_break, 0, "a break succeeds and does nothing");
SETTING(uart_break_frames, 0, "a break lasts at least this many frames");
SETTING(uart_break_call_us, 0, "what a call to start or end a break takes");
SETTING(uart_is_console, 0, "sysfs says that the kernel's console is on the port");

SETTING(pwm_inversed_only, 0, "the PWM takes inversed polarity alone, instead of normal alone");

SETTING(seed, 0, "state of the random faults; the same value gives the same faults again");

static bool one_in(unsigned int every)
{
	if (!every)
		return false;
	seed = seed * 1664525 + 1013904223;
	return !reciprocal_scale(seed, every);
}

struct row {
	u64 ns;
	u32 pin, value;
};

static struct row *rows;
static size_t row_count;
static u32 values[PINS] = { [TX] = 1 };
static u64 fell_ns[GPIO_LINES];
static unsigned long outputs;
static DEFINE_RAW_SPINLOCK(log_lock);

static bool record(u64 ns, unsigned int pin, u32 value)
{
	guard(raw_spinlock_irqsave)(&log_lock);
	if (values[pin] == value)
		return false;
	values[pin] = value;
	if (row_count < LOG_ROWS)
		rows[row_count++] = (struct row){ ns, pin, value };
	return true;
}

static void *log_start(struct seq_file *file, loff_t *at)
{
	if (row_count == LOG_ROWS)
		return ERR_PTR(-EOVERFLOW);
	return *at < row_count ? &rows[*at] : NULL;
}

static void *log_next(struct seq_file *file, void *row, loff_t *at)
{
	++*at;
	return log_start(file, at);
}

static void log_stop(struct seq_file *file, void *row)
{
}

static int log_show(struct seq_file *file, void *item)
{
	const struct row *row = item;

	seq_printf(file, "%llu %s %u\n", row->ns, pin_names[row->pin], row->value);
	return 0;
}

static const struct seq_operations log_rows = {
	.start = log_start, .next = log_next, .stop = log_stop, .show = log_show,
};

static int log_open(struct inode *inode, struct file *file)
{
	return seq_open(file, &log_rows);
}

static ssize_t log_clear(struct file *file, const char __user *text, size_t size, loff_t *at)
{
	guard(raw_spinlock_irqsave)(&log_lock);
	row_count = 0;
	return size;
}

static const struct proc_ops log_ops = {
	.proc_open = log_open, .proc_read = seq_read, .proc_write = log_clear,
	.proc_lseek = seq_lseek, .proc_release = seq_release,
};

static void spend_ns(unsigned int ns)
{
	if (ns)
		ndelay(ns);
}

/* Posted writes land in order, the last of them at this time. */
static u64 landed_ns;

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
	u64 ns;

	spend_ns(gpio_call_ns);
	ns = ktime_get_ns();
	if (one_in(lose_every))
		return;
	landed_ns = ns > landed_ns + LINK_IDLE_NS ? ns + late_ns : max(ns, landed_ns + 20);
	if (!record(landed_ns, line, !!level))
		return;
	if (!level)
		fell_ns[line] = ns;
	if (one_in(stall_every))
		udelay(stall_us);
}

static int line_get(struct gpio_chip *chip, unsigned int line)
{
	spend_ns(gpio_call_ns);
	while (late_ns && ktime_get_ns() < landed_ns)
		cpu_relax();
	if (acknowledges & BIT(line) && ktime_get_ns() < fell_ns[line] + ACKNOWLEDGE_NS)
		return 0;
	return reads_zero & BIT(line) ? 0 : values[line];
}

static int line_output(struct gpio_chip *chip, unsigned int line, int level)
{
	set_bit(line, &outputs);
	line_set(chip, line, level);
	return 0;
}

static int line_input(struct gpio_chip *chip, unsigned int line)
{
	clear_bit(line, &outputs);
	line_set(chip, line, pull_ups & BIT(line));
	return 0;
}

static int line_direction(struct gpio_chip *chip, unsigned int line)
{
	return test_bit(line, &outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static void line_release(struct gpio_chip *chip, unsigned int line)
{
	if (!keep_on_release)
		line_input(chip, line);
}

static struct gpio_chip gpio = {
	.label = "pinlab", .owner = THIS_MODULE, .base = -1, .ngpio = GPIO_LINES,
	.names = pin_names, .set = line_set, .get = line_get, .free = line_release,
	.direction_output = line_output, .direction_input = line_input,
	.get_direction = line_direction,
};

/*
 * The GPIO controller is named after an address, as one from a device tree is. Clearing the
 * parameter `gpio_on_soc` moves it behind a PCI device in sysfs.
 */
static struct platform_device *gpio_controller;

static int place_gpio(const char *text, const struct kernel_param *parameter)
{
	struct device *bus = &platform_bus;
	struct pci_dev *bridge = NULL;
	bool on_soc;
	int error = gpio_controller ? kstrtobool(text, &on_soc) : -ENODEV;

	if (error)
		return error;
	if (!on_soc) {
		bridge = pci_get_device(PCI_ANY_ID, PCI_ANY_ID, NULL);
		if (!bridge)
			return -ENODEV;
		bus = &bridge->dev;
	}
	if (gpio_controller->dev.parent != bus)
		error = device_move(&gpio_controller->dev, bus, DPM_ORDER_NONE);
	pci_dev_put(bridge);
	return error;
}

static const struct kernel_param_ops place_ops = { .set = place_gpio };
module_param_cb(gpio_on_soc, &place_ops, NULL, 0200);

/* Like real drivers, it polls for a short transfer and sleeps through a long one. */
static void wait_until(u64 ns)
{
	ktime_t deadline = ns_to_ktime(ns);

	if (ns > ktime_get_ns() + POLL_MAX_NS) {
		set_current_state(TASK_UNINTERRUPTIBLE);
		schedule_hrtimeout(&deadline, HRTIMER_MODE_ABS);
	}
	while (ktime_get_ns() < ns)
		cpu_relax();
}

static u64 spi_bit_ns(u32 hertz, u64 ns)
{
	bool full_rate = spi_clock_changes_ms && ns / NSEC_PER_MSEC / spi_clock_changes_ms % 2;

	return NSEC_PER_SEC * 100 / hertz / (full_rate ? 100 : 100 - spi_slower_percent);
}

/* A shift register of eight bits. Data changes at each bit's start. */
static int spi_shift(struct spi_controller *host, struct spi_device *device,
		     struct spi_transfer *transfer)
{
	bool by_dma = spi_dma_from && transfer->len >= spi_dma_from;
	unsigned int mosi = MOSI0 + host->bus_num;
	const u8 *words = transfer->tx_buf;
	u64 ns = ktime_get_ns();

	for (unsigned int at = 0; words && at < transfer->len; at++) {
		if (spi_bit_early)
			record(ns, mosi, words[at] >> 7);
		if (at && !by_dma)
			ns += spi_gap_ns + (one_in(spi_stall_every) ? spi_stall_us * 1000 : 0);
		for (int bit = 7; bit >= 0; bit--, ns += spi_bit_ns(transfer->speed_hz, ns))
			record(ns, mosi, words[at] >> bit & 1);
	}
	if (!mosi_holds_last_bit && spi_transfer_is_last(host, transfer))
		record(ns, mosi, !!mosi_idles_high);
	wait_until(ns + spi_latency_us * 1000);
	return 0;
}

static struct tty_port uart_port;
static const struct tty_port_operations uart_port_ops;
static bool uart_in_break;
static u64 uart_done_ns, uart_broke_ns;
static unsigned int uart_fifo_used;

static void uart_end_break(void)
{
	uart_in_break = false;
	record(max(ktime_get_ns(), uart_done_ns), TX, 1);
}

static u64 uart_bit_ns(struct tty_struct *tty)
{
	return NSEC_PER_SEC / (tty_get_baud_rate(tty) ?: 9600);
}

static int uart_open(struct tty_struct *tty, struct file *file)
{
	return tty_port_open(&uart_port, tty, file);
}

/* Like an 8250, the port ends a break at its last close. */
static void uart_close(struct tty_struct *tty, struct file *file)
{
	tty_port_close(&uart_port, tty, file);
	if (!uart_port.count)
		uart_end_break();
}

/* So does a suspend, on every port of the kernel's serial core. */
static int uart_suspend(struct notifier_block *block, unsigned long event, void *unused)
{
	if (event == PM_SUSPEND_PREPARE)
		uart_end_break();
	return NOTIFY_DONE;
}

static struct notifier_block uart_sleep = { .notifier_call = uart_suspend };

static void uart_hangup(struct tty_struct *tty)
{
	tty_port_hangup(&uart_port);
}

static void uart_configure(struct tty_struct *tty, const struct ktermios *old)
{
	if (uart_only_baud)
		tty_encode_baud_rate(tty, uart_only_baud, uart_only_baud);
	uart_end_break(); /* It is a bit in the register that holds the format. */
}

/* 8N1. write() returns before the bits have left. */
static ssize_t uart_write(struct tty_struct *tty, const u8 *bytes, size_t count)
{
	u64 bit_ns = uart_bit_ns(tty), ns = max(ktime_get_ns(), uart_done_ns);

	if (ns > uart_done_ns)
		uart_fifo_used = 0;
	for (size_t at = 0; at < count; at++) {
		unsigned int frame = 1 << 9 | bytes[at] << 1;

		if (uart_fifo_used++ % (uart_fifo ?: 1) == 0 && one_in(uart_late_every))
			ns += uart_late_us * 1000;
		for (int bit = 0; bit < 10; bit++, ns += bit_ns)
			record(ns, TX, !uart_in_break && (frame >> bit & 1));
	}
	uart_done_ns = ns;
	return count;
}

static unsigned int uart_write_room(struct tty_struct *tty)
{
	return PAGE_SIZE;
}

/* In whole jiffies, as the serial core does. */
static void uart_drain(struct tty_struct *tty, int timeout)
{
	while (ktime_get_ns() < uart_done_ns)
		msleep(1);
}

static int uart_break(struct tty_struct *tty, int on)
{
	udelay(uart_break_call_us);
	if (uart_no_break || !!on == uart_in_break)
		return 0;
	if (on) {
		uart_in_break = true;
		uart_broke_ns = ktime_get_ns();
		record(uart_broke_ns, TX, 0);
	} else {
		uart_done_ns = uart_broke_ns + uart_break_frames * 10 * uart_bit_ns(tty);
		uart_end_break();
	}
	return 0;
}

static int uart_describe(struct tty_struct *tty, struct serial_struct *serial)
{
	serial->xmit_fifo_size = uart_fifo;
	return 0;
}

static int uart_ioctl(struct tty_struct *tty, unsigned int request, unsigned long argument)
{
	unsigned int status = ktime_get_ns() < uart_done_ns ? 0 : TIOCSER_TEMT;

	if (request != TIOCSERGETLSR)
		return -ENOIOCTLCMD;
	return put_user(status, (unsigned int __user *)argument);
}

static const struct tty_operations uart_ops = {
	.open = uart_open, .close = uart_close, .hangup = uart_hangup, .write = uart_write,
	.write_room = uart_write_room, .wait_until_sent = uart_drain, .break_ctl = uart_break,
	.set_termios = uart_configure, .get_serial = uart_describe, .ioctl = uart_ioctl,
};

static ssize_t xmit_fifo_size_show(struct device *port, struct device_attribute *file, char *text)
{
	return sysfs_emit(text, "%u\n", uart_fifo);
}
static DEVICE_ATTR_RO(xmit_fifo_size);

static ssize_t console_show(struct device *port, struct device_attribute *file, char *text)
{
	return sysfs_emit(text, "%c\n", uart_is_console ? 'Y' : 'N');
}
static DEVICE_ATTR_RO(console);

static struct attribute *uart_attrs[] = {
	&dev_attr_xmit_fifo_size.attr, &dev_attr_console.attr, NULL,
};
ATTRIBUTE_GROUPS(uart);

/* The log has the time for which the pin is high. */
static int pwm_configure(struct pwm_chip *chip, struct pwm_device *pwm,
			 const struct pwm_state *state)
{
	bool inversed = state->polarity == PWM_POLARITY_INVERSED;
	u64 high_ns = inversed ? state->period - state->duty_cycle : state->duty_cycle;
	u64 ns = ktime_get_ns();

	if (inversed != !!pwm_inversed_only)
		return -EINVAL;
	record(ns, PWM_PERIOD, state->period);
	record(ns, PWM_DUTY, state->enabled ? high_ns : 0);
	return 0;
}

static const struct pwm_ops pwm_ops = { .apply = pwm_configure };

/*
 * The SPI controllers and the UART hang under one device. Writing a name to the parameter `driver`
 * binds an empty driver of that name to it, so that sysfs shows them as a real board's.
 */
static struct platform_device *ports;
static char driver_name[32];
static const struct platform_device_id ports_id[] = { { "pinlab-ports" }, {} };
static struct platform_driver namesake;

static int name_driver(const char *name, const struct kernel_param *parameter)
{
	if (!ports)
		return -ENODEV;
	if (*driver_name)
		platform_driver_unregister(&namesake);
	strscpy(driver_name, name);
	sysfs_remove_link(&ports->dev.kobj, "dma:tx");
	if (!*strim(driver_name))
		return 0;
	namesake = (struct platform_driver){ .driver.name = driver_name, .id_table = ports_id };
	return platform_driver_register(&namesake) ?:
	       spi_dma_from ? sysfs_create_link(&ports->dev.kobj, &ports->dev.kobj, "dma:tx") : 0;
}

static const struct kernel_param_ops driver_ops = { .set = name_driver };
module_param_cb(driver, &driver_ops, NULL, 0200);

/* Hands line PEER to the kernel's own KTD253 driver, once that module is loaded. */
static struct gpiod_lookup_table peer_wiring = {
	.dev_id = "ktd253-backlight",
	.table = { GPIO_LOOKUP("pinlab", 7, "enable", GPIO_ACTIVE_HIGH), {} },
};

static int add_spi(struct device *board, int bus)
{
	struct spi_board_info port = { .modalias = "dh2228fv", .max_speed_hz = 50000000 };
	struct spi_controller *host = spi_alloc_host(board, 0);
	int error;

	if (!host)
		return -ENOMEM;
	host->bus_num = bus;
	host->num_chipselect = 1;
	host->mode_bits = SPI_CPOL | SPI_CPHA | SPI_NO_CS;
	host->bits_per_word_mask = SPI_BPW_MASK(8);
	host->transfer_one = spi_shift;
	error = spi_register_controller(host);
	if (error)
		return error;
	return spi_new_device(host, &port) ? 0 : -ENODEV;
}

static int add_uart(struct device *board)
{
	struct tty_driver *driver = tty_alloc_driver(1, TTY_DRIVER_REAL_RAW | TTY_DRIVER_DYNAMIC_DEV);

	if (IS_ERR(driver))
		return PTR_ERR(driver);
	driver->driver_name = "pinlab";
	driver->name = "ttyLAB";
	driver->type = TTY_DRIVER_TYPE_SERIAL;
	driver->init_termios = tty_std_termios;
	tty_set_operations(driver, &uart_ops);
	tty_port_init(&uart_port);
	uart_port.ops = &uart_port_ops;
	return register_pm_notifier(&uart_sleep) ?: tty_register_driver(driver) ?:
	       PTR_ERR_OR_ZERO(tty_port_register_device_attr(&uart_port, driver, 0, board, NULL,
							     uart_groups));
}

static int add_pwm(struct device *board)
{
	struct pwm_chip *chip = pwmchip_alloc(board, 1, 0);

	if (IS_ERR(chip))
		return PTR_ERR(chip);
	chip->ops = &pwm_ops;
	return pwmchip_add(chip);
}

/* The board lives as long as the VM, so there is no exit path. */
static int __init pinlab_init(void)
{
	struct platform_device *board = platform_device_register_simple("pinlab", -1, NULL, 0);

	ports = platform_device_register_simple("pinlab-ports", -1, NULL, 0);
	gpio_controller = platform_device_register_simple("20200000.gpio", -1, NULL, 0);
	rows = vmalloc(LOG_ROWS * sizeof(*rows));
	if (!rows || IS_ERR(board) || IS_ERR(ports) || IS_ERR(gpio_controller) ||
	    !proc_create("pinlab", 0666, NULL, &log_ops))
		return -ENOMEM;
	gpio.parent = &gpio_controller->dev;
	gpiod_add_lookup_table(&peer_wiring);
	platform_device_register_simple("ktd253-backlight", -1, NULL, 0);
	return gpiochip_add_data(&gpio, NULL) ?: add_spi(&ports->dev, 0) ?: add_spi(&ports->dev, 1) ?:
	       add_uart(&ports->dev) ?: add_pwm(&board->dev);
}
module_init(pinlab_init);

MODULE_DESCRIPTION("GPIO, SPI, UART and PWM pins that log their edges");
MODULE_LICENSE("GPL");
