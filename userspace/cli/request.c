// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "parse.h"
#include "print.h"
#include "request.h"

static const struct option shared_options[] = {
	{ "owner", required_argument, NULL, OPTION_OWNER },
	{ "escaped", no_argument, NULL, OPTION_ESCAPED },
	{ "prefix", required_argument, NULL, OPTION_PREFIX },
	{ "ttl", required_argument, NULL, OPTION_TTL },
	{ "keep-ttl", no_argument, NULL, OPTION_KEEP_TTL },
	{ "cost", required_argument, NULL, OPTION_COST },
	{ "tag", required_argument, NULL, OPTION_TAG },
	{ "cas", required_argument, NULL, OPTION_CAS },
	{ "label", required_argument, NULL, OPTION_LABEL },
};

int request_next_option(struct request *request, int argc, char **argv,
			const struct option *options, const char *help)
{
	struct option all[CLI_MAX_OPTIONS + 1] = { 0 };
	size_t count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(shared_options); i++)
		if (request->takes & shared_options[i].val)
			all[count++] = shared_options[i];
	while (options && options->name && count < CLI_MAX_OPTIONS)
		all[count++] = *options++;

	for (;;) {
		int option = cli_next_option(argc, argv, all, help);

		switch (option) {
		case OPTION_OWNER:
			request->owner = cli_user("--owner", optarg);
			request->open_flags |= KLFU_OPEN_OWNER;
			break;
		case OPTION_ESCAPED:
			request->escaped = true;
			break;
		case OPTION_PREFIX:
			request->key = optarg;
			break;
		case OPTION_TTL:
			request->opts.ttl_ns = cli_duration("--ttl", optarg);
			request->opts.flags |= KLFU_F_TTL;
			break;
		case OPTION_KEEP_TTL:
			request->opts.flags |= KLFU_F_KEEP_TTL;
			break;
		case OPTION_COST:
			request->opts.cost = cli_cost(optarg, UINT32_MAX);
			break;
		case OPTION_TAG:
			request->opts.tag = cli_number("--tag", optarg, 0, UINT32_MAX);
			break;
		case OPTION_CAS:
			request->version = cli_number("--cas", optarg, 1, UINT64_MAX);
			break;
		case OPTION_LABEL:
			if (request->nr_labels == KLFU_MAX_LABELS)
				cli_usage_error("too many labels: give --label at most %d times",
						KLFU_MAX_LABELS);
			request->labels[request->nr_labels++].bytes = optarg;
			break;
		default:
			return option;
		}
	}
}

static void warn_of_unused_cost(const struct request *request)
{
	struct klfu_info info;

	if (!klfu_get_info(request->cache, &info, sizeof(info)) && info.unit != KLFU_UNIT_COST)
		cli_error("%s: warning: --cost has no effect, as this cache counts %s",
			  request->name, cli_unit_name(info.unit));
}

static size_t unescape(const struct request *request, char *text)
{
	size_t len = strlen(text);

	if (request->escaped && parse_escaped(text, &len))
		cli_usage_error(
			"--escaped: a backslash must be followed by another, n, r, t or xHH");
	return len;
}

size_t request_parse_key(const struct request *request, char *key)
{
	if (!*key)
		cli_usage_error("the key is empty; a key has 1 to %d bytes", KLFU_KEY_MAX);
	return unescape(request, key);
}

/* This waits for the last option, which may be --escaped. */
static void parse_labels(struct request *request)
{
	for (unsigned int i = 0; i < request->nr_labels; i++) {
		struct value *label = &request->labels[i];
		int ret;

		label->len = unescape(request, label->bytes);
		ret = klfu_labels_add(&request->label_list, label->bytes, label->len);
		if (ret)
			cli_usage_error("--label: %s", klfu_explain(ret, KLFU_ABOUT_LABEL));
	}
	request->opts.labels = &request->label_list;
}

static bool has_label(const struct klfu_record *record, const struct value *wanted)
{
	const void *label;
	size_t len;

	for (unsigned int i = 0; (label = klfu_record_label(record, i, &len)); i++)
		if (len == wanted->len && !memcmp(label, wanted->bytes, len))
			return true;
	return false;
}

bool request_selects(const struct request *request, const struct klfu_record *record)
{
	if (request->key_len && (record->key_len < request->key_len ||
				 memcmp(klfu_record_key(record), request->key, request->key_len)))
		return false;
	for (unsigned int i = 0; i < request->nr_labels; i++)
		if (has_label(record, &request->labels[i]))
			return true;
	return !request->nr_labels;
}

void request_warn_of_pattern(const struct request *request, const char *advice)
{
	if (request->key && memchr(request->key, '*', request->key_len))
		cli_error("%s: warning: no key matches '%.*s', in which * is no wildcard; %s",
			  request->name, (int)request->key_len, request->key, advice);
}

void request_open(struct request *request, const char *name, char *key, unsigned int rights)
{
	int ret;

	if (request->opts.flags & KLFU_F_TTL && request->opts.flags & KLFU_F_KEEP_TTL)
		cli_usage_error("give --ttl or --keep-ttl, not both");
	if (key)
		request->key = key;
	if (key || (request->key && *request->key))
		request->key_len = request_parse_key(request, request->key);
	parse_labels(request);

	request->name = name;
	ret = klfu_open_with(name, rights | request->open_flags, NULL, request->owner,
			     &request->cache);
	if (ret)
		exit(cli_fail(name, ret, KLFU_ABOUT_NAME));
	if (request->opts.cost)
		warn_of_unused_cost(request);
}

/* A cache's memory counts against its owner's limits, and the rest against the caller's. */
static int refuse_for_quota(const struct request *request)
{
	struct klfu_info info = { .uid = geteuid() };

	if (!request->spends)
		klfu_get_info(request->cache, &info, sizeof(info));
	return cli_error("%s: %s", request->name,
			 quota_explain(request->spends ?: QUOTA_BYTES, info.uid, 0));
}

static int refuse_as_too_large(const struct request *request)
{
	struct klfu_info info;

	if (request->value_len > KLFU_VALUE_MAX)
		return cli_error(
			"%s: the value is too large: the limit for any value is %s; split it",
			request->name, format_size(KLFU_VALUE_MAX).text);
	if (klfu_get_info(request->cache, &info, sizeof(info)))
		return cli_fail(request->name, -EFBIG, KLFU_ABOUT_KEY);
	if (info.unit == KLFU_UNIT_COST && request->opts.cost > info.capacity)
		return cli_error(
			"%s: the cost is too large: the whole cache is limited to --cost %" PRIu64
			"; see 'klfu resize'",
			request->name, (uint64_t)info.capacity);
	return cli_error(
		"%s: the value is too large: the whole cache is limited to --bytes %s; see 'klfu resize'",
		request->name, format_size(info.max_bytes).text);
}

static int status_of(const struct request *request, int result)
{
	switch (result) {
	case 0:
		return EXIT_DONE;
	case -ENOENT:
	case -EEXIST:
	case -ESTALE:
		return EXIT_UNMET;
	case -EINPROGRESS:
	case -ETIMEDOUT:
		cli_fail(request->name, result, KLFU_ABOUT_KEY);
		return EXIT_UNMET;
	case -EFBIG:
		return refuse_as_too_large(request);
	case -EDQUOT:
		return refuse_for_quota(request);
	default:
		return cli_fail(request->name, result, KLFU_ABOUT_KEY);
	}
}

int request_finish(struct request *request, int result)
{
	int status = status_of(request, result);

	klfu_close(request->cache);
	return status;
}

int read_value(int fd, struct value *value)
{
	/* Pages that the value does not reach are never touched. */
	const size_t room = KLFU_VALUE_MAX + 1;

	value->bytes = cli_realloc(NULL, room);
	for (value->len = 0; value->len < room;) {
		ssize_t len = read(fd, value->bytes + value->len, room - value->len);

		if (len < 0 && errno != EINTR)
			return -errno;
		if (!len)
			break;
		if (len > 0)
			value->len += len;
	}
	return 0;
}
