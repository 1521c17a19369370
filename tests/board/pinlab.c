// SPDX-License-Identifier: GPL-2.0
/*
 * A virtual board for QEMU: a GPIO chip, two SPI controllers, a UART and a PWM chip
 * whose pins feed one log, /proc/pinlab, as they would feed a logic analyser.
 * Each row is "NANOSECONDS PIN VALUE" on CLOCK_MONOTONIC. Any write clears the log.
 */
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/gpio/machine.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <linux/pwm.h>
#include <linux/seq_file.h>
#include <linux/spi/spi.h>
#include <linux/tty.h>
#include <linux/vmalloc.h>

#define LOG_ROWS (1 << 21)
#define ACKNOWLEDGE_NS 400000

enum { GPIO_LINES = 8, MOSI0 = GPIO_LINES, MOSI1, TX, PWM_PERIOD, PWM_DUTY, PINS };

static const char *const pin_names[PINS] = {
	"BL0", "BL1", "BL2", "BL3", "BL4", "BL5", "BL6", "PEER",
	"MOSI0", "MOSI1", "TX", "PWM_PERIOD", "PWM_DUTY",
};

static unsigned int pull_ups, acknowledges, stall_every, stall_us, uart_only_baud = 38400;
static bool keep_on_release, mosi_holds_last_bit;
module_param(pull_ups, uint, 0644);
MODULE_PARM_DESC(pull_ups, "mask of lines that float high; the others float low");
module_param(acknowledges, uint, 0644);
MODULE_PARM_DESC(acknowledges, "mask of lines that read low for 400 us after each fall");
module_param(stall_every, uint, 0644);
MODULE_PARM_DESC(stall_every, "stall after one GPIO edge in this many, at random; 0 for never");
module_param(stall_us, uint, 0644);
MODULE_PARM_DESC(stall_us, "length of a stall, which stands for a long interrupt");
module_param(uart_only_baud, uint, 0644);
MODULE_PARM_DESC(uart_only_baud, "the one rate that the UART has; 0 for any");
module_param(keep_on_release, bool, 0644);
MODULE_PARM_DESC(keep_on_release, "a released line keeps its level instead of floating");
module_param(mosi_holds_last_bit, bool, 0644);
MODULE_PARM_DESC(mosi_holds_last_bit, "MOSI keeps its last bit after a message instead of going low");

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

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
	unsigned int every = READ_ONCE(stall_every);
	u64 ns = ktime_get_ns();

	if (!record(ns, line, !!level))
		return;
	if (!level)
		fell_ns[line] = ns;
	if (every && !get_random_u32_below(every))
		udelay(stall_us);
}

static int line_get(struct gpio_chip *chip, unsigned int line)
{
	if (acknowledges & BIT(line) && ktime_get_ns() < fell_ns[line] + ACKNOWLEDGE_NS)
		return 0;
	return values[line];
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

/* An ideal shift register: no gaps between words, data changes at each bit's start. */
static int spi_shift(struct spi_controller *host, struct spi_device *device,
		     struct spi_transfer *transfer)
{
	u64 bit_ns = div_u64(NSEC_PER_SEC, transfer->speed_hz), ns = ktime_get_ns();
	unsigned int word_size = transfer->bits_per_word > 8 ? 2 : 1;
	unsigned int mosi = MOSI0 + host->bus_num;

	for (unsigned int at = 0; at < transfer->len; at += word_size) {
		u16 word = 0;

		if (transfer->tx_buf)
			memcpy(&word, transfer->tx_buf + at, word_size);
		for (int bit = transfer->bits_per_word - 1; bit >= 0; bit--, ns += bit_ns)
			record(ns, mosi, word >> bit & 1);
	}
	if (!mosi_holds_last_bit && spi_transfer_is_last(host, transfer))
		record(ns, mosi, 0);
	while (ktime_get_ns() < ns)
		cpu_relax();
	return 0;
}

static struct tty_port uart_port;
static const struct tty_port_operations uart_port_ops;
static bool uart_in_break;
static u64 uart_done_ns;

static int uart_open(struct tty_struct *tty, struct file *file)
{
	return tty_port_open(&uart_port, tty, file);
}

/* Like an 8250, the port ends a break at its last close. */
static void uart_close(struct tty_struct *tty, struct file *file)
{
	tty_port_close(&uart_port, tty, file);
	if (!uart_port.count) {
		uart_in_break = false;
		record(ktime_get_ns(), TX, 1);
	}
}

static void uart_hangup(struct tty_struct *tty)
{
	tty_port_hangup(&uart_port);
}

static void uart_configure(struct tty_struct *tty, const struct ktermios *old)
{
	if (uart_only_baud)
		tty_encode_baud_rate(tty, uart_only_baud, uart_only_baud);
}

/* 8N1 from a FIFO that never fills: write() returns before the bits have left. */
static ssize_t uart_write(struct tty_struct *tty, const u8 *bytes, size_t count)
{
	u64 bit_ns = div_u64(NSEC_PER_SEC, tty_get_baud_rate(tty) ?: 9600);
	u64 ns = max(ktime_get_ns(), uart_done_ns);

	for (size_t at = 0; at < count; at++) {
		unsigned int frame = 1 << 9 | bytes[at] << 1;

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

static void uart_drain(struct tty_struct *tty, int timeout)
{
	while (ktime_get_ns() < uart_done_ns)
		usleep_range(20, 40);
}

static int uart_break(struct tty_struct *tty, int on)
{
	uart_drain(tty, 0);
	uart_in_break = on;
	record(ktime_get_ns(), TX, !on);
	return 0;
}

static const struct tty_operations uart_ops = {
	.open = uart_open, .close = uart_close, .hangup = uart_hangup, .write = uart_write,
	.write_room = uart_write_room, .wait_until_sent = uart_drain, .break_ctl = uart_break,
	.set_termios = uart_configure,
};

static int pwm_configure(struct pwm_chip *chip, struct pwm_device *pwm,
			 const struct pwm_state *state)
{
	u64 ns = ktime_get_ns();

	if (state->polarity != PWM_POLARITY_NORMAL)
		return -EINVAL;
	record(ns, PWM_PERIOD, state->period);
	record(ns, PWM_DUTY, state->enabled ? state->duty_cycle : 0);
	return 0;
}

static const struct pwm_ops pwm_ops = { .apply = pwm_configure };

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
	host->bits_per_word_mask = SPI_BPW_RANGE_MASK(4, 16);
	host->transfer_one = spi_shift;
	error = spi_register_controller(host);
	if (error)
		return error;
	return spi_new_device(host, &port) ? 0 : -ENODEV;
}

static int add_uart(void)
{
	struct tty_driver *driver = tty_alloc_driver(1, TTY_DRIVER_REAL_RAW);

	if (IS_ERR(driver))
		return PTR_ERR(driver);
	driver->driver_name = "pinlab";
	driver->name = "ttyLAB";
	driver->type = TTY_DRIVER_TYPE_SERIAL;
	driver->init_termios = tty_std_termios;
	tty_set_operations(driver, &uart_ops);
	tty_port_init(&uart_port);
	uart_port.ops = &uart_port_ops;
	tty_port_link_device(&uart_port, driver, 0);
	return tty_register_driver(driver);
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

	rows = vmalloc(LOG_ROWS * sizeof(*rows));
	if (!rows || IS_ERR(board) || !proc_create("pinlab", 0666, NULL, &log_ops))
		return -ENOMEM;
	gpio.parent = &board->dev;
	gpiod_add_lookup_table(&peer_wiring);
	platform_device_register_simple("ktd253-backlight", -1, NULL, 0);
	return gpiochip_add_data(&gpio, NULL) ?: add_spi(&board->dev, 0) ?: add_spi(&board->dev, 1) ?:
	       add_uart() ?: add_pwm(&board->dev);
}
module_init(pinlab_init);

MODULE_DESCRIPTION("GPIO, SPI, UART and PWM pins that log their edges");
MODULE_LICENSE("GPL");
