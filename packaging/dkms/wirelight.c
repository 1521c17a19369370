// SPDX-License-Identifier: GPL-2.0-only
/*
 * Backlight class devices that are driven from userspace
 *
 * A daemon opens /dev/wirelight once for each backlight:
 *
 *  - Its first write is a struct wirelight_setup, and registers the device.
 *  - A write to the device's brightness or bl_power becomes a
 *    struct wirelight_request. That stays readable until it is answered, so a
 *    daemon that inherits the descriptor finds what a dead one left undone.
 *  - Each later write is a struct wirelight_report: the state that the files
 *    shall show, and perhaps an answer.
 *  - The last close unregisters the device.
 *
 * Version 2 only adds display_name to the setup, and version 1 is still taken.
 * A version that the module does not know fails with EPROTO.
 *
 * A read never blocks: use poll. Every number is a __u32 in the CPU's byte
 * order, so the layout is the same on 32 and 64 bits.
 */

#include <linux/backlight.h>
#include <linux/ctype.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/signal.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/version.h>
#include <linux/workqueue.h>

#define WIRELIGHT_VERSION	2

struct wirelight_state {
	__u32 brightness;	/* what the user asked for */
	__u32 actual;		/* what the chip holds */
	__u32 powered;		/* 0 or 1 */
	__u32 fading;		/* 0 or 1; the uevent waits for the fade's end */
};

struct wirelight_setup {
	__u32 version;		/* comes first in every version */
	__u32 max_brightness;
	__u32 linear;		/* 0 or 1 */
	char name[64];
	struct wirelight_state state;
	char display_name[32];	/* the DRM connector, or empty */
};

#define SETUP_V1_SIZE	offsetof(struct wirelight_setup, display_name)

enum {
	WIRELIGHT_WITHDRAWN,	/* the writer gave up; just answer */
	WIRELIGHT_SET_BRIGHTNESS,
	WIRELIGHT_SET_POWERED,
};

struct wirelight_request {
	__u32 id;		/* never 0 */
	__u32 action;
	__u32 value;
};

struct wirelight_report {
	__u32 id;		/* of the request that this answers, or 0 */
	__u32 failed;		/* 0 or 1 */
	struct wirelight_state state;
};

static_assert(SETUP_V1_SIZE == 92);
static_assert(sizeof(struct wirelight_setup) == 124);
static_assert(sizeof(struct wirelight_request) == 12);
static_assert(sizeof(struct wirelight_report) == 24);

#define MAX_DEVICES	32
#define ANSWER_MS	2000
#define OVERDUE_MS	20

/* The values of bl_power, whose names differ among kernels */
#define POWER_ON	0
#define POWER_OFF	4

struct wirelight {
	struct backlight_device *bd;	/* NULL until the setup */
	struct work_struct announce;
	wait_queue_head_t daemon_wait, writer_wait;

	/*
	 * A writer holds bd->ops_lock while it waits for the daemon, so the
	 * daemon's calls may wait for this lock alone.
	 */
	spinlock_t lock;
	struct wirelight_state state;
	struct wirelight_request request;
	bool unanswered, closed;
	unsigned long deadline;
	int result;

	/* Under bd->ops_lock */
	struct wirelight_state announced;
	int shown_power;
};

static struct device *wirelight_parent;
static DEFINE_MUTEX(wirelight_devices_lock);
static unsigned int wirelight_devices;

/*
 * Put the daemon's last report in the files, and return it. ops_lock is held.
 * backlight_force_update() would put a dimmed level in brightness.
 */
static struct wirelight_state wirelight_show(struct backlight_device *bd)
{
	struct wirelight *wl = bl_get_data(bd);
	struct wirelight_state state;

	spin_lock(&wl->lock);
	state = wl->state;
	spin_unlock(&wl->lock);

	bd->props.brightness = state.brightness;
	/* Any other number means off too, and reads back as it was written. */
	if (state.powered)
		bd->props.power = POWER_ON;
	else if (bd->props.power == POWER_ON)
		bd->props.power = POWER_OFF;
	wl->shown_power = bd->props.power;
	return state;
}

static void wirelight_announce(struct work_struct *work)
{
	struct wirelight *wl = container_of(work, struct wirelight, announce);
	struct kobject *kobj = &wl->bd->dev.kobj;
	char *envp[] = { "SOURCE=hotkey", NULL };
	struct wirelight_state was, now;

	mutex_lock(&wl->bd->ops_lock);
	was = wl->announced;
	now = wirelight_show(wl->bd);
	wl->announced = now;
	mutex_unlock(&wl->bd->ops_lock);

	if (now.brightness != was.brightness)
		sysfs_notify(kobj, NULL, "brightness");
	if (now.powered != was.powered)
		sysfs_notify(kobj, NULL, "bl_power");
	if (!now.fading && memcmp(&now, &was, sizeof(now))) {
		sysfs_notify(kobj, NULL, "actual_brightness");
		kobject_uevent_env(kobj, KOBJ_CHANGE, envp);
	}
}

static int wirelight_ask(struct wirelight *wl, u32 action, u32 value)
{
	sigset_t blocked, before;
	long left;
	int ret;

	spin_lock(&wl->lock);
	/*
	 * The time runs from the first request that got no answer. Or else
	 * each writer in the queue for ops_lock would add a wait of its own.
	 */
	if (!wl->unanswered)
		wl->deadline = jiffies + msecs_to_jiffies(ANSWER_MS);
	left = clamp_t(long, wl->deadline - jiffies,
		       msecs_to_jiffies(OVERDUE_MS), msecs_to_jiffies(ANSWER_MS));
	wl->request.id = wl->request.id + 1 ?: 1;
	wl->request.action = action;
	wl->request.value = value;
	wl->unanswered = true;
	spin_unlock(&wl->lock);

	wake_up_interruptible(&wl->daemon_wait);
	/*
	 * Only a kill or the freezer may end the wait. A restarted write asks
	 * anew, so a writer with a fast timer signal would never get its answer.
	 */
	siginitsetinv(&blocked, sigmask(SIGKILL));
	sigprocmask(SIG_BLOCK, &blocked, &before);
	left = wait_event_interruptible_timeout(wl->writer_wait,
						!READ_ONCE(wl->unanswered) ||
						READ_ONCE(wl->closed), left);
	sigprocmask(SIG_SETMASK, &before, NULL);

	spin_lock(&wl->lock);
	if (!wl->unanswered)
		ret = wl->result;
	else if (wl->closed)
		ret = -ENODEV;
	else if (left < 0 && time_before(jiffies, wl->deadline))
		ret = -ERESTARTNOINTR;	/* nobody expects EINTR */
	else
		ret = -ETIMEDOUT;
	wl->request.action = WIRELIGHT_WITHDRAWN;
	spin_unlock(&wl->lock);
	return ret;
}

static int wirelight_update_status(struct backlight_device *bd)
{
	struct wirelight *wl = bl_get_data(bd);
	struct wirelight_state now;
	int ret;

	/* Ask only for what was written. The other file may be out of date. */
	if (bd->props.power != wl->shown_power) {
		ret = wirelight_ask(wl, WIRELIGHT_SET_POWERED,
				    bd->props.power == POWER_ON);
		/* After a failure, the core puts the old value back. */
		if (!ret)
			wirelight_show(bd);
		return ret;
	}

	ret = wirelight_ask(wl, WIRELIGHT_SET_BRIGHTNESS, bd->props.brightness);
	now = wirelight_show(bd);
	if (!ret) {
		/* The core announces this write. */
		now.powered = wl->announced.powered;
		wl->announced = now;
	}
	return ret;
}

static int wirelight_get_brightness(struct backlight_device *bd)
{
	struct wirelight *wl = bl_get_data(bd);

	return READ_ONCE(wl->state.actual);
}

/* A framebuffer's blanking holds the console's lock, and must not ask the daemon. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
#define controls_device check_fb
static int wirelight_controls(struct backlight_device *bd, struct fb_info *info)
#else
static bool wirelight_controls(struct backlight_device *bd, struct device *display)
#endif
{
	return false;
}

/* No BL_CORE_SUSPENDRESUME: the daemon is frozen by then, and has seen to it. */
static const struct backlight_ops wirelight_ops = {
	.update_status = wirelight_update_status,
	.get_brightness = wirelight_get_brightness,
	.controls_device = wirelight_controls,
};

static bool wirelight_valid_state(const struct wirelight_state *state, u32 max)
{
	return state->brightness <= max && state->actual <= max &&
	       state->powered <= 1 && state->fading <= 1;
}

static bool wirelight_valid_name(const char *name, size_t size)
{
	size_t i;

	for (i = 0; i < size && name[i]; i++) {
		if (!(isascii(name[i]) && isalnum(name[i])) &&
		    !strchr(i ? "_.@-" : "_", name[i]))
			return false;
	}
	return i > 0 && i < size;
}

/* wirelight_devices_lock is held. */
static int wirelight_register(struct wirelight *wl, const struct wirelight_setup *setup)
{
	struct backlight_properties props = {
		.type = BACKLIGHT_PLATFORM,
		.scale = setup->linear ? BACKLIGHT_SCALE_LINEAR : BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness = setup->max_brightness,
		.brightness = setup->state.brightness,
		.power = setup->state.powered ? POWER_ON : POWER_OFF,
	};
	struct backlight_device *bd;

	if (wl->bd)
		return -EINVAL;
	if (wirelight_devices >= MAX_DEVICES)
		return -ENOSPC;
	/* sysfs would refuse a taken name too, but with a backtrace in the log. */
	bd = backlight_device_get_by_name(setup->name);
	if (bd) {
		put_device(&bd->dev);
		return -EEXIST;
	}

#ifdef BL_DISPLAY_NAME_LEN	/* Raspberry Pi's kernel alone */
	strscpy(props.display_name, setup->display_name, sizeof(props.display_name));
#endif
	wl->state = setup->state;
	wl->announced = setup->state;
	wl->shown_power = props.power;
	bd = backlight_device_register(setup->name, wirelight_parent, wl,
				       &wirelight_ops, &props);
	if (IS_ERR(bd))
		return PTR_ERR(bd);
	wirelight_devices++;
	/* Pairs with wirelight_write(), which takes no lock to look. */
	smp_store_release(&wl->bd, bd);
	return 0;
}

static int wirelight_take_setup(struct wirelight *wl, const char __user *buf, size_t count)
{
	struct wirelight_setup setup = {};
	int ret;

	if (count < sizeof(setup.version))
		return -EINVAL;
	if (copy_from_user(&setup, buf, min(count, sizeof(setup))))
		return -EFAULT;
	if (!setup.version || setup.version > WIRELIGHT_VERSION)
		return -EPROTO;
	if (count != (setup.version == 1 ? SETUP_V1_SIZE : sizeof(setup)) ||
	    setup.linear > 1 ||
	    !setup.max_brightness || setup.max_brightness > INT_MAX ||
	    !wirelight_valid_name(setup.name, sizeof(setup.name)) ||
	    (setup.display_name[0] &&
	     !wirelight_valid_name(setup.display_name, sizeof(setup.display_name))) ||
	    !wirelight_valid_state(&setup.state, setup.max_brightness))
		return -EINVAL;

	mutex_lock(&wirelight_devices_lock);
	ret = wirelight_register(wl, &setup);
	mutex_unlock(&wirelight_devices_lock);
	return ret;
}

static int wirelight_take_report(struct wirelight *wl, const char __user *buf, size_t count)
{
	struct backlight_device *bd = wl->bd;
	struct wirelight_report report;

	if (count != sizeof(report))
		return -EINVAL;
	if (copy_from_user(&report, buf, sizeof(report)))
		return -EFAULT;
	if (report.failed > 1 ||
	    !wirelight_valid_state(&report.state, bd->props.max_brightness))
		return -EINVAL;

	spin_lock(&wl->lock);
	wl->state = report.state;
	if (report.id)	/* even a late answer shows that the daemon is back */
		wl->deadline = jiffies + msecs_to_jiffies(ANSWER_MS);
	if (wl->unanswered && report.id == wl->request.id) {
		wl->result = report.failed ? -EIO : 0;
		WRITE_ONCE(wl->unanswered, false);
		wake_up_interruptible(&wl->writer_wait);
	}
	spin_unlock(&wl->lock);

	/* If we can, have the files right before the daemon tells anyone else. */
	if (mutex_trylock(&bd->ops_lock)) {
		wirelight_show(bd);
		mutex_unlock(&bd->ops_lock);
	}
	schedule_work(&wl->announce);
	return 0;
}

static ssize_t wirelight_write(struct file *file, const char __user *buf,
			       size_t count, loff_t *pos)
{
	struct wirelight *wl = file->private_data;

	/* Pairs with wirelight_register(). */
	if (smp_load_acquire(&wl->bd))
		return wirelight_take_report(wl, buf, count) ?: count;
	return wirelight_take_setup(wl, buf, count) ?: count;
}

static ssize_t wirelight_read(struct file *file, char __user *buf,
			      size_t count, loff_t *pos)
{
	struct wirelight *wl = file->private_data;
	struct wirelight_request request;
	bool unanswered;

	if (count < sizeof(request))
		return -EINVAL;

	spin_lock(&wl->lock);
	request = wl->request;
	unanswered = wl->unanswered;
	spin_unlock(&wl->lock);

	if (!unanswered)
		return -EAGAIN;
	if (copy_to_user(buf, &request, sizeof(request)))
		return -EFAULT;
	return sizeof(request);
}

static __poll_t wirelight_poll(struct file *file, poll_table *wait)
{
	struct wirelight *wl = file->private_data;

	poll_wait(file, &wl->daemon_wait, wait);
	return READ_ONCE(wl->unanswered) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int wirelight_open(struct inode *inode, struct file *file)
{
	struct wirelight *wl = kzalloc(sizeof(*wl), GFP_KERNEL_ACCOUNT);

	if (!wl)
		return -ENOMEM;
	INIT_WORK(&wl->announce, wirelight_announce);
	init_waitqueue_head(&wl->daemon_wait);
	init_waitqueue_head(&wl->writer_wait);
	spin_lock_init(&wl->lock);
	file->private_data = wl;
	return stream_open(inode, file);
}

static int wirelight_release(struct inode *inode, struct file *file)
{
	struct wirelight *wl = file->private_data;

	if (wl->bd) {
		/* Send the writers away first, since all below needs ops_lock. */
		spin_lock(&wl->lock);
		WRITE_ONCE(wl->closed, true);
		spin_unlock(&wl->lock);
		wake_up_interruptible(&wl->writer_wait);
		cancel_work_sync(&wl->announce);

		mutex_lock(&wirelight_devices_lock);
		backlight_device_unregister(wl->bd);
		wirelight_devices--;
		mutex_unlock(&wirelight_devices_lock);
	}
	kfree(wl);
	return 0;
}

static const struct file_operations wirelight_fops = {
	.owner = THIS_MODULE,
	.open = wirelight_open,
	.release = wirelight_release,
	.read = wirelight_read,
	.write = wirelight_write,
	.poll = wirelight_poll,
};

static struct miscdevice wirelight_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "wirelight",
	.fops = &wirelight_fops,
	.mode = 0600,
};

static int __init wirelight_init(void)
{
	int ret;

	/* Under the misc device, a backlight named "power" would meet a file. */
	wirelight_parent = root_device_register("wirelight");
	if (IS_ERR(wirelight_parent))
		return PTR_ERR(wirelight_parent);
	ret = misc_register(&wirelight_misc);
	if (ret)
		root_device_unregister(wirelight_parent);
	return ret;
}
module_init(wirelight_init);

static void __exit wirelight_exit(void)
{
	misc_deregister(&wirelight_misc);
	root_device_unregister(wirelight_parent);
}
module_exit(wirelight_exit);

MODULE_DESCRIPTION("Backlight class devices that are driven from userspace");
MODULE_LICENSE("GPL");
