// SPDX-License-Identifier: GPL-2.0
/*
 * The devices of a handheld, for the virtual board: backlights whose driver can fail, be slow and
 * forget its level, a keyboard's LED, a charger with its battery, two thermal zones, and a motion
 * sensor's line. README.md beside this file lists the files that work them.
 */
#include <linux/backlight.h>
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/leds.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/power_supply.h>
#include <linux/prandom.h>
#include <linux/suspend.h>
#include <linux/thermal.h>

#define PANELS_MAX 8

static struct platform_device *parent;
static struct rnd_state faults;

static bool one_in(unsigned int count)
{
	return count && prandom_u32_state(&faults) % count == 0;
}

/* A read stays in its driver, and no signal ends it, as when a device on a bus does not answer. */
static void hang_while(const bool *hangs)
{
	while (READ_ONCE(*hangs))
		msleep(50);
}

/* Backlights */

static struct panel {
	struct backlight_device *device;
	/* What the panel shows, and how many writes its driver has taken. */
	unsigned int level, writes;
	unsigned int fail_every, forget_every, delay_ms;
} panels[PANELS_MAX];

static int panel_update(struct backlight_device *device)
{
	struct panel *panel = bl_get_data(device);

	if (panel->delay_ms)
		msleep(panel->delay_ms);
	if (one_in(panel->fail_every))
		return -EIO;
	if (device->props.max_brightness)
		panel->level = backlight_get_brightness(device);
	else
		panel->level = !backlight_is_blank(device);
	panel->writes++;
	return 0;
}

static int panel_read(struct backlight_device *device)
{
	return ((struct panel *)bl_get_data(device))->level;
}

static const struct backlight_ops panel_ops = {
	.update_status = panel_update,
	.get_brightness = panel_read,
};

#define PANEL_FILE(field)                                                                     \
	static ssize_t field##_show(struct device *dev, struct device_attribute *a, char *text) \
	{                                                                                     \
		struct panel *panel = bl_get_data(to_backlight_device(dev));                  \
		return sysfs_emit(text, "%u\n", panel->field);                                \
	}                                                                                     \
	static ssize_t field##_store(struct device *dev, struct device_attribute *a,          \
				     const char *text, size_t size)                           \
	{                                                                                     \
		struct panel *panel = bl_get_data(to_backlight_device(dev));                  \
		return kstrtouint(text, 10, &panel->field) ?: size;                           \
	}                                                                                     \
	static DEVICE_ATTR_RW(field)

PANEL_FILE(level);
PANEL_FILE(writes);
PANEL_FILE(fail_every);
PANEL_FILE(forget_every);
PANEL_FILE(delay_ms);

static ssize_t announce_store(struct device *dev, struct device_attribute *a, const char *text,
			      size_t size)
{
	backlight_force_update(to_backlight_device(dev), BACKLIGHT_UPDATE_HOTKEY);
	return size;
}
static DEVICE_ATTR_WO(announce);

static struct attribute *panel_files[] = {
	&dev_attr_level.attr, &dev_attr_writes.attr, &dev_attr_fail_every.attr,
	&dev_attr_forget_every.attr, &dev_attr_delay_ms.attr, &dev_attr_announce.attr, NULL,
};
static const struct attribute_group panel_group = { .name = "lab", .attrs = panel_files };

/* NAME TYPE MAX_BRIGHTNESS BRIGHTNESS BL_POWER */
static int add_panel(const char *text, const struct kernel_param *parameter)
{
	struct backlight_properties props = {};
	struct panel *panel = panels;
	unsigned int type;
	char name[32];

	if (sscanf(text, "%31s %u %d %d %d", name, &type, &props.max_brightness, &props.brightness,
		   &props.power) != 5)
		return -EINVAL;
	props.type = type;
	while (panel->device)
		if (++panel == panels + PANELS_MAX)
			return -ENOSPC;
	*panel = (struct panel){};
	panel->device = backlight_device_register(name, &parent->dev, panel, &panel_ops, &props);
	if (IS_ERR(panel->device)) {
		panel->device = NULL;
		return -EEXIST;
	}
	backlight_update_status(panel->device);
	return sysfs_create_group(&panel->device->dev.kobj, &panel_group);
}

/* By its name, or all of them. */
static int remove_panel(const char *text, const struct kernel_param *parameter)
{
	for (struct panel *panel = panels; panel < panels + PANELS_MAX; panel++)
		if (panel->device && (!text || sysfs_streq(text, dev_name(&panel->device->dev)))) {
			backlight_device_unregister(panel->device);
			panel->device = NULL;
		}
	return 0;
}

module_param_call(add, add_panel, NULL, NULL, 0200);
module_param_call(remove, remove_panel, NULL, NULL, 0200);

/* The panel comes back at full, and sysfs does not hear of it. */
static int on_power_event(struct notifier_block *block, unsigned long event, void *unused)
{
	for (struct panel *panel = panels; panel < panels + PANELS_MAX; panel++)
		if (event == PM_POST_SUSPEND && panel->device && one_in(panel->forget_every))
			panel->level = panel->device->props.max_brightness;
	return NOTIFY_DONE;
}

static struct notifier_block power_events = { .notifier_call = on_power_event };

/* A keyboard's light */

static unsigned int keyboard_level;
module_param(keyboard_level, uint, 0444);

static void keyboard_set(struct led_classdev *led, enum led_brightness level)
{
	keyboard_level = level;
}

static struct led_classdev keyboard = {
	.name = "tpacpi::kbd_backlight", .max_brightness = 2, .brightness_set = keyboard_set,
};

/* A charger, the machine's battery, and the flat one of a mouse */

static unsigned int online = 1, capacity = 80;
static bool battery_hangs, gauge_is_busy;
module_param(battery_hangs, bool, 0644);
module_param(gauge_is_busy, bool, 0644);
static struct power_supply *charger;

static int supply_get(struct power_supply *supply, enum power_supply_property property,
		      union power_supply_propval *value)
{
	bool is_mouse = !strcmp(supply->desc->name, "mouse");

	if (!strcmp(supply->desc->name, "BAT0") && property != POWER_SUPPLY_PROP_SCOPE)
		hang_while(&battery_hangs);
	if (property == POWER_SUPPLY_PROP_CAPACITY && gauge_is_busy)
		return -EAGAIN;
	if (property == POWER_SUPPLY_PROP_ONLINE)
		value->intval = online;
	else if (property == POWER_SUPPLY_PROP_CAPACITY)
		value->intval = is_mouse ? 1 : capacity;
	else if (property == POWER_SUPPLY_PROP_SCOPE)
		value->intval = is_mouse ? POWER_SUPPLY_SCOPE_DEVICE : POWER_SUPPLY_SCOPE_SYSTEM;
	else if (online && !is_mouse)
		value->intval = POWER_SUPPLY_STATUS_CHARGING;
	else
		value->intval = POWER_SUPPLY_STATUS_DISCHARGING;
	return 0;
}

static const enum power_supply_property of_a_charger[] = { POWER_SUPPLY_PROP_ONLINE };
static const enum power_supply_property of_a_battery[] = {
	POWER_SUPPLY_PROP_STATUS, POWER_SUPPLY_PROP_CAPACITY, POWER_SUPPLY_PROP_SCOPE,
};

#define SUPPLY(its_name, its_type, list)                                               \
	{ .name = its_name, .type = POWER_SUPPLY_TYPE_##its_type, .properties = list,  \
	  .num_properties = ARRAY_SIZE(list), .get_property = supply_get }

static const struct power_supply_desc supplies[] = {
	SUPPLY("BAT0", BATTERY, of_a_battery),
	SUPPLY("mouse", BATTERY, of_a_battery),
	SUPPLY("AC", MAINS, of_a_charger),
};

static int set_online(const char *text, const struct kernel_param *parameter)
{
	int error = param_set_uint(text, parameter);

	power_supply_changed(charger);
	return error;
}

module_param_call(online, set_online, param_get_uint, &online, 0644);
module_param(capacity, uint, 0644); /* As with many gauges, it changes without a uevent. */

/* The thermal zones of a CPU, and of a GPU that stays cool */

static int celsius = 40;
module_param(celsius, int, 0644);
static bool cpu_zone_hangs, gpu_is_off;
module_param(cpu_zone_hangs, bool, 0644);
module_param(gpu_is_off, bool, 0644);
static struct thermal_zone_device *cpu_zone, *gpu_zone;

static int cpu_zone_get(struct thermal_zone_device *zone, int *millicelsius)
{
	hang_while(&cpu_zone_hangs);
	*millicelsius = celsius * 1000;
	return 0;
}

static int gpu_zone_get(struct thermal_zone_device *zone, int *millicelsius)
{
	if (gpu_is_off)
		return -EAGAIN;
	*millicelsius = 20000;
	return 0;
}

static struct thermal_zone_device_ops cpu_zone_ops = { .get_temp = cpu_zone_get };
static struct thermal_zone_device_ops gpu_zone_ops = { .get_temp = gpu_zone_get };

static int add_zone(struct thermal_zone_device **zone, const char *type,
		    struct thermal_zone_device_ops *ops)
{
	*zone = thermal_tripless_zone_device_register(type, NULL, ops, NULL);
	return PTR_ERR_OR_ZERO(*zone) ?: thermal_zone_device_enable(*zone);
}

/* A motion sensor on two lines: GPIO23 has an interrupt, and POLLED has none. */

static bool motion, interrupt_is_on;
static const char *const line_names[] = { "GPIO23", "POLLED" };

static int line_get(struct gpio_chip *chip, unsigned int offset) { return motion; }
static int line_as_input(struct gpio_chip *chip, unsigned int offset) { return 0; }
static void line_mask(struct irq_data *data) { interrupt_is_on = false; }
static void line_unmask(struct irq_data *data) { interrupt_is_on = true; }
static int line_set_type(struct irq_data *data, unsigned int type) { return 0; }

static void lines_with_interrupts(struct gpio_chip *chip, unsigned long *valid, unsigned int count)
{
	clear_bit(1, valid);
}

static const struct irq_chip line_interrupts = {
	.name = "devicelab", .irq_mask = line_mask, .irq_unmask = line_unmask,
	.irq_set_type = line_set_type, .flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static struct gpio_chip lines = {
	.label = "devicelab", .owner = THIS_MODULE, .base = -1, .ngpio = 2, .names = line_names,
	.get = line_get, .direction_input = line_as_input,
	.irq = { .handler = handle_simple_irq, .init_valid_mask = lines_with_interrupts },
};

static int set_motion(const char *text, const struct kernel_param *parameter)
{
	int error = param_set_bool(text, parameter);

	if (interrupt_is_on)
		generic_handle_domain_irq_safe(lines.irq.domain, 0);
	return error;
}

module_param_call(motion, set_motion, param_get_bool, &motion, 0644);

static int devicelab_probe(struct platform_device *device)
{
	int error = devm_led_classdev_register(&device->dev, &keyboard);

	gpio_irq_chip_set_chip(&lines.irq, &line_interrupts);
	lines.parent = &device->dev;
	error = error ?: devm_gpiochip_add_data(&device->dev, &lines, NULL);
	for (int at = 0; at < ARRAY_SIZE(supplies) && !error; at++) {
		charger = devm_power_supply_register(&device->dev, &supplies[at], NULL);
		error = PTR_ERR_OR_ZERO(charger);
	}
	error = error ?: add_zone(&cpu_zone, "cpu-thermal", &cpu_zone_ops);
	return error ?: add_zone(&gpu_zone, "gpu-thermal", &gpu_zone_ops);
}

static struct platform_driver driver = { .driver.name = "devicelab" };

static int __init devicelab_init(void)
{
	prandom_seed_state(&faults, 0);
	parent = platform_create_bundle(&driver, devicelab_probe, NULL, 0, NULL, 0);
	return PTR_ERR_OR_ZERO(parent) ?: register_pm_notifier(&power_events);
}

static void __exit devicelab_exit(void)
{
	unregister_pm_notifier(&power_events);
	remove_panel(NULL, NULL);
	thermal_zone_device_unregister(gpu_zone);
	thermal_zone_device_unregister(cpu_zone);
	platform_device_unregister(parent);
	platform_driver_unregister(&driver);
}

module_init(devicelab_init);
module_exit(devicelab_exit);
MODULE_DESCRIPTION("The devices of a handheld, for wirelight's virtual board");
MODULE_LICENSE("GPL");
