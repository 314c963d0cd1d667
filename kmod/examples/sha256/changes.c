// SPDX-License-Identifier: GPL-2.0
/* One fsnotify mark for each filesystem, so that watching costs no memory for a file. */
#include <linux/fsnotify_backend.h>
#include <linux/magic.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "changes.h"

struct watch {
	struct fsnotify_mark mark;
	struct list_head link; /* holds a reference to @mark */
	struct super_block *sb;
	u64 id;
};

static DEFINE_MUTEX(watches_lock);
static LIST_HEAD(watches);
static u64 last_id;
static atomic_t nr_watches; /* until they are freed */
static struct fsnotify_group *group;
static void (*notify_written)(const struct file_id *id);
static void (*notify_unmounted)(u64 filesystem);

static struct watch *watch_of(struct fsnotify_mark *mark)
{
	return container_of(mark, struct watch, mark);
}

static struct file_id id_of(const struct watch *watch, const struct inode *inode)
{
	return (struct file_id){ watch->id, inode->i_ino, inode->i_generation };
}

static int handle_event(struct fsnotify_group *group, u32 mask, const void *data, int data_type,
			struct inode *dir, const struct qstr *name, u32 cookie,
			struct fsnotify_iter_info *marks)
{
	struct inode *inode = fsnotify_data_inode(data, data_type);
	struct fsnotify_mark *mark = fsnotify_iter_sb_mark(marks);
	struct file_id id;

	if (inode && mark && S_ISREG(inode->i_mode)) {
		id = id_of(watch_of(mark), inode);
		notify_written(&id);
	}
	return 0;
}

/* The filesystem is going. */
static void unlist_watch(struct fsnotify_mark *mark, struct fsnotify_group *group)
{
	struct watch *watch = watch_of(mark);
	bool listed;

	notify_unmounted(watch->id);
	mutex_lock(&watches_lock);
	listed = !list_empty(&watch->link);
	list_del_init(&watch->link);
	mutex_unlock(&watches_lock);
	if (listed)
		fsnotify_put_mark(mark);
}

static void free_watch(struct fsnotify_mark *mark)
{
	kfree(watch_of(mark));
	if (atomic_dec_return(&nr_watches) == 0)
		wake_up_var(&nr_watches);
}

static const struct fsnotify_ops watch_ops = {
	.handle_event = handle_event,
	.freeing_mark = unlist_watch,
	.free_mark = free_watch,
};

static int mark_filesystem(struct fsnotify_mark *mark, struct super_block *sb)
{
#if defined(MARK_TAKES_OBJECT)
	return fsnotify_add_mark(mark, sb, FSNOTIFY_OBJ_TYPE_SB, 0);
#elif defined(MARK_TAKES_FSID)
	return fsnotify_add_mark(mark, &sb->s_fsnotify_marks, FSNOTIFY_OBJ_TYPE_SB, 0, NULL);
#else
	return fsnotify_add_mark(mark, &sb->s_fsnotify_marks, FSNOTIFY_OBJ_TYPE_SB, 0);
#endif
}

static struct watch *find_or_add_watch(struct super_block *sb)
{
	struct watch *watch;

	lockdep_assert_held(&watches_lock);
	list_for_each_entry(watch, &watches, link)
		if (watch->sb == sb)
			return watch;

	watch = kzalloc(sizeof(*watch), GFP_KERNEL);
	if (!watch)
		return NULL;
	atomic_inc(&nr_watches);
	fsnotify_init_mark(&watch->mark, group);
	watch->mark.mask = FS_MODIFY | FS_CLOSE_WRITE;
	watch->sb = sb;
	watch->id = ++last_id;
	if (mark_filesystem(&watch->mark, sb)) {
		fsnotify_put_mark(&watch->mark);
		return NULL;
	}
	list_add(&watch->link, &watches);
	return watch;
}

/* Not so on a network, under FUSE or an overlay, in /proc, or for a memfd. */
static bool sees_every_writer(const struct super_block *sb)
{
	switch (sb->s_magic) {
	case BTRFS_SUPER_MAGIC:
	case EXT4_SUPER_MAGIC:
	case F2FS_SUPER_MAGIC:
	case RAMFS_MAGIC:
	case TMPFS_MAGIC:
	case XFS_SUPER_MAGIC:
		return !(sb->s_flags & SB_KERNMOUNT);
	default:
		return false;
	}
}

bool changes_watch(struct inode *inode, struct file_id *id)
{
	struct watch *watch;

	if (!sees_every_writer(inode->i_sb))
		return false;
	mutex_lock(&watches_lock);
	watch = find_or_add_watch(inode->i_sb);
	if (watch)
		*id = id_of(watch, inode);
	mutex_unlock(&watches_lock);
	return watch;
}

int changes_init(void (*written)(const struct file_id *id), void (*unmounted)(u64 filesystem))
{
	notify_written = written;
	notify_unmounted = unmounted;
	group = fsnotify_alloc_group(&watch_ops, 0);
	return PTR_ERR_OR_ZERO(group);
}

static struct watch *take_watch(void)
{
	struct watch *watch;

	mutex_lock(&watches_lock);
	watch = list_first_entry_or_null(&watches, struct watch, link);
	if (watch)
		list_del_init(&watch->link);
	mutex_unlock(&watches_lock);
	return watch;
}

/* No event is handled after this. */
void changes_exit(void)
{
	struct watch *watch;

	while ((watch = take_watch())) {
		fsnotify_destroy_mark(&watch->mark, group);
		fsnotify_put_mark(&watch->mark);
	}
	/* An unmount may still hold one. Then wait for free_watch() to return. */
	wait_var_event(&nr_watches, !atomic_read(&nr_watches));
	fsnotify_wait_marks_destroyed();
	fsnotify_put_group(group);
}
