// SPDX-License-Identifier: MIT
/* The reader of traces: the requests that each kind of file gives, and what is said of it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../../userspace/trace/trace.h"
#include "expect.h"

#define BYTES(literal) .text = (literal), .len = sizeof(literal) - 1
#define SIZES .options.need_sizes = true

#define TWITTER                                                                    \
	"5,a,1,0,7,get,0\n5,a,1,9,7,set,60\n6,b,c,3,2,7,add,0\n7,a,1,9,8,gets,0\n" \
	"6,a,1,9,8,cas,5\n9,\"n,2,1,8,incr,0\n9,a,1,0,8,delete,0\n"
#define LOG(request, reply) "::1 - - [10/Oct/2024:13:55:36 +0000] \"" request "\" " reply "\n"
#define NGINX(request, referer) \
	"{\"request\":\"" request "\",\"status\":200,\"http_referer\":\"" referer "\"}\n"
#define TEN(before, after)                                                         \
	before "0" after before "1" after before "2" after before "3" after before \
	       "4" after before "5" after before "6" after before "7" after before \
	       "8" after before "9" after

/*
 * A request is written [OP:]KEY[=SIZE][@MS][+LIFETIME-MS]. With no @gives the file must
 * be refused, and with no @says it must be read in silence.
 */
static const struct example {
	const char *name;
	const char *file;
	const char *text;
	size_t len;
	struct trace_options options;
	const char *gives;
	const char *says;
} examples[] = {
	{ "Twitter's format", "cluster1", TWITTER, SIZES,
	  .gives =
		  "get:a set:a=10+60000 add:b,c=5@1000 get:a=10@2000 replace:a=10@2000+5000 modify:\"n=3@4000 delete:a@4000",
	  .says = "read as twitter" },
	{ "--fill leaves out what Twitter missed", "t.csv", TWITTER, .options.fill = true,
	  .gives =
		  "get:a set:a+60000 add:b,c@1000 a@2000 replace:a@2000+5000 modify:\"n@4000 delete:a@4000",
	  .says = "twitter" },
	{ "Twitter's format under a header", "t.csv",
	  "timestamp,key,key size,value size,client id,operation,TTL\n0,a,1,9,1,set,0\n"
	  "0,a,1,9,1,get,0\n",
	  SIZES, .gives = "set:a=10 get:a=10", .says = "twitter" },
	{ "a row that is not Twitter's", "t", TWITTER "9,a,get\n", .says = "line 8: lacks" },
	{ "operations", "t", "get a\nSET a 10 1.5\nincr n\ntouch a - 2\ndel a\nadd b 7\n", SIZES,
	  .gives = "get:a set:a=10+1500 incr:n touch:a+2000 delete:a add:b=7",
	  .says = "line 2: this line, like 1 more, has a lifetime that never ends" },
	{ "operations with times", "t", "10,set,a,5,60\n10.25,get,a\n80,get,a\n",
	  .gives = "set:a+60000 get:a@250 get:a@70000", .says = "the time is column 1" },
	{ "operations under a header", "t",
	  "key op ttl_ms time\na set 250 2024-05-01T23:59:59Z\na get - 2024-05-02T00:00:01.5Z\n",
	  .gives = "set:a+250 get:a@2500", .says = "the operation is column 2 (op)" },
	{ "milliseconds since 1970", "t.csv",
	  "time,op,key,ttl\n1700000000000,set,a,1\n1700000000020,get,a,\n",
	  .gives = "set:a+1000 get:a@20", .says = "the lifetime is column 4" },
	{ "operations after the key", "t.csv", "a,set\nb,get\na,get\n",
	  .gives = "set:a get:b get:a", .says = "the operation is column 2 ('set')" },
	{ "a number before an operation is a key", "t.csv", "9,set\n7,get\n3,get\n9,get\n",
	  .gives = "set:9 get:7 get:3 get:9", .says = "the key is column 1" },
	{ "columns of operations as given", "t.csv", "0,a,set,5\n3,a,get,0\n",
	  .options = { .key_column = "2", .op_column = "3", .time_column = "1", .ttl_column = "4" },
	  .gives = "set:a+5000 get:a@3000" },
	{ "gets alone store their keys", "t.csv", "op,key\nget,a\nget,a\n", .gives = "a a",
	  .says = "the key is column 2 (key)" },
	{ "unless the format is named", "t", "get a\nget a\n", .options.format = "ops",
	  .gives = "get:a get:a", .says = "--fill" },
	{ "--op-column none", "t.csv", "op,key\nset,a\nget,a\n", .options.op_column = "none",
	  .gives = "a a", .says = "the key is" },
	{ "a disk's operations are plain requests", "t.csv", "op,lba\nRead,1\nWrite,1\n",
	  .gives = "1 1", .says = "the key is column 2 (lba)" },
	{ "an unknown operation", "t", "set a\nget a\nget b\nfrob a\n",
	  .says = "line 4: 'frob' is not get" },
	{ "the first under a header", "t.csv", "op,key\nfrob,a\nset,a\nget,a\nget,b\nget,b\n",
	  .says = "line 2: 'frob' is not get" },
	{ "a bad lifetime", "t.ops", "0 get a\n0 get a\n0 set a 1 -1\n",
	  .says = "line 3: the lifetime '-1'" },
	{ "dates with slashes", "t.csv",
	  "time,op,key,ttl\n2024/05/01 9:59:59,set,a,1\n2024/05/01 10:00,get,a,\n",
	  .gives = "set:a+1000 get:a@1000", .says = "the time is column 1" },
	{ "a date that may start with its day or its month", "t.csv",
	  "time,op,key,ttl\n01/05/24 12:00:00,set,a,1\n", .says = "the time '01/05/24" },
	{ "a clock of twelve hours", "t.csv", "time,op,key,ttl\n2024-05-01 01:00:00 PM,set,a,1\n",
	  .says = "like 2024-05-01 23:00:00" },
	{ "times that may be a spreadsheet's days", "t.csv",
	  "time,op,key,ttl\n45413,set,a,60\n45413.5,get,a,\n", .says = "--time-unit d or s" },
	{ "and that are said to be", "t", "45413.5 set a 1 60\n45413.500011574 get a\n",
	  .options.time_unit = 86400000000000, .gives = "set:a+60000 get:a@1000",
	  .says = "as ops" },
	{ "they do not matter without a lifetime", "t", "45413.5 set a\n45414 get a\n",
	  .gives = "set:a get:a@500", .says = "as ops" },
	{ "a time keeps its unit as it grows", "t.csv",
	  "time_us,op,key,ttl\n999999000,set,a,1\n1000000000,get,a,\n",
	  .gives = "set:a+1000 get:a@1", .says = "the time is column 1" },
	{ "Meta's traces", "t.csv",
	  "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n60,a,4,GET,2,6,2,0\n"
	  "61,b,3,GET_LEASE,1,0,0,0\n61,b,3,SET_LEASE,1,9,0,30\n62,a,4,DELETE,1,0,0,0\n",
	  SIZES, .gives = "a=10 a=10 get:b=3@1000 set:b=12@1000+30000 delete:a=4@2000",
	  .says = "the count is column 5" },
	{ "and those without times", "t",
	  "key,op,size,op_count,key_size\n1668757755,GET,0,2,40\n1668757756,GET,8,1,40\n",
	  .gives = "get:1668757755 get:1668757755 1668757756", .says = "the key is column 1" },
	{ "a bad count", "t.csv", "key,op_count\na,1\nb,-1\n", .says = "line 3: the count '-1'" },
	{ "operations that are mostly unknown", "t.csv", "op,key\nset,a\nlook,a\nlook,a\n",
	  .says = "--op-column none" },
	{ "names and values", "t",
	  "ts=1 op=set key=a size=5 ttl=9\nts=2 msg=\"no key=here\"\nts=3 key=\"b \\\" c\" op=get\n"
	  "INFO ts=4 op=get key=a=1\n",
	  .gives = "set:a+9000 get:b \\\" c@2000 get:a=1@3000", .says = "read as logfmt" },
	{ "names and values that are a key", "t", "id=5 lang=en\nid=5 lang=de\n",
	  .gives = "id=5 lang=en id=5 lang=de" },
	{ "a bad time", "t.csv", "time,op,key,ttl\nnoon,set,a,1\n", .says = "the time 'noon'" },
	{ "writes alone", "t", "set a\nset b\n", .says = "holds no gets" },

	{ "a time and a path", "t", "1700000000 /about\n1700000000 /\n1700000002 /about\n",
	  .gives = "/about / /about", .says = "the key is column 2 ('/about')" },
	{ "a time and a number", "t", "1700000000 7\n1700000001 5\n1700000002 7\n",
	  .gives = "7 5 7", .says = "the key is column 2" },
	{ "a date, a time and a word", "t",
	  "2024-05-01 10:00:01 a\n2024-05-01 10:00:02 b\n2024-05-01 10:00:02 a\n", .gives = "a b a",
	  .says = "the key is column 3" },
	{ "a count and a word", "t", "1 b\n2 a\n3 b\n4 c\n", .gives = "b a b c",
	  .says = "the key is column 2" },
	{ "loads and stores", "t", "l 0x1fffff50 1\ns 0x1fffff58 12\ns 0x1fffff50 3\n",
	  .gives = "0x1fffff50 0x1fffff58 0x1fffff50", .says = "the key is column 2" },
	{ "a method, a path and numbers", "t", "GET /a 200 512\nGET /b 200 70\nGET /a 304 0\n",
	  .gives = "/a /b /a", .says = "the key is column 2" },
	{ "two columns that could be the key", "t", "1700000000 ann x\n1700000001 bob y\n",
	  .says = "with --column: 2 ('ann'), 3 ('x'); or" },
	{ "--column splits on blanks", "t", "x  a 1\ny\tb 2 more\nz a 3\n",
	  .options.key_column = "2", .gives = "a b a" },
	{ "words are one key", "t", "cheap flights\ncar key\nGET /a\n",
	  .gives = "cheap flights car key GET /a" },
	{ "a key's name in a key is no header", "t", "block b\nblock a\nblock c\n",
	  .gives = "block b block a block c" },
	{ "words and numbers are one key, with a warning", "t", "user 9 page\nuser 3 page\n",
	  .gives = "user 9 page user 3 page", .says = "reading the whole line" },
	{ "a query is one key", "t", "from a id 2024-05-01 7\nfrom a id 2024-05-01 5\n",
	  .options.skip_given = true, .gives = "from a id 2024-05-01 7 from a id 2024-05-01 5",
	  .says = "reading the whole line" },
	{ "no key repeats", "t", "a\nb\nc\nd\ne\nf\ng\nh\ni\nj\n", .gives = "a b c d e f g h i j",
	  .says = "almost no key repeats" },
	{ "nor does a line that could be cut", "t", TEN("at x", " ann\n"),
	  .says = "probably wrong" },
	{ "nor the first of two numbers", "t", TEN("", " 7\n"), .says = "probably wrong" },
	{ "nor a column that was given", "t", TEN("", " 7\n"), .options.key_column = "1",
	  .gives = "0 1 2 3 4 5 6 7 8 9", .says = "no cache can help" },
	{ "a time beside a key's name is no header", "t",
	  "1700000000 block /a\n1700000001 block /b\n", .gives = "/a /b", .says = "column 3" },

	{ "nginx's JSON", "t",
	  NGINX("GET /a HTTP/1.1", "https://x/") NGINX("", "-")
		  NGINX("HEAD /b c HTTP/2.0", "https://x/"),
	  .gives = "/a /b c", .says = "the key is the path in column 1 (request)" },
	{ "which is no JSON unless it is told to", "t.jsonl",
	  NGINX("GET / HTTP/1.1", "-") NGINX("\\x16", "-"), .says = "line 2: is not JSON" },
	{ "a referer is not the key", "t.csv", "user,page,Referer\n" TEN("u", ",7,http://x/\n"),
	  .says = "--column: 1 (user), 2 (page); or" },
	{ "nor is a column that is often missing", "t.csv", "1,a,-\n2,b,http://x/\n1,c,http://x/\n",
	  .says = "say which is the key" },
	{ "Traefik's JSON", "t",
	  "{\"DownstreamContentSize\":7,\"RequestPath\":\"/a\",\"ServiceURL\":{\"Path\":\"\"}}\n",
	  SIZES, .gives = "/a=7", .says = "(RequestPath)" },
	{ "a member that is always empty is not the key", "t", "{\"key\":null,\"uri\":\"/a\"}\n",
	  .gives = "/a", .says = "(uri)" },
	{ "a number of any length", "t", "{\"key\":123456789012345678901}\n",
	  .gives = "123456789012345678901" },
	{ "an access log", "access.log",
	  LOG("GET /a?b=1 HTTP/1.1", "200 512 \"-\" \"Mozilla/5.0 (X11; a, b)\"") LOG("-", "408 -")
		  LOG("GET /x \\\"y HTTP/1.0", "304 -") LOG("HEAD /", "200 7"),
	  SIZES, .gives = "/a?b=1=512 /x \\\"y /=7", .says = "line 2: this line holds no request" },
	{ "another column of a log", "t", LOG("GET / HTTP/1.1", "200 5"),
	  .options.key_column = "client", .gives = "::1" },
	{ "JSON lines", "t.json",
	  "{\"ts\": 1, \"key\": \"a\\\"\", \"size\": 10}\n{\"msg\":\"started\"}\n"
	  "{\"tags\":[{\"key\":1},2],\"in\":{\"key\":\"x\"},\"size\":2.0,\"key\":7}\n",
	  SIZES, .gives = "a\"=10 7=2", .says = "the key is column 2 (key)" },
	{ "JSON's escapes", "t", "{\"key\":\"\\/\\u00e9\\t\\ud83d\\ude00\"}\n",
	  .gives = "/\xc3\xa9\t\xf0\x9f\x98\x80" },
	{ "a nested member", "t", "{\"request\":{\"uri\":\"/a\"},\"status\":200}\n", .gives = "/a",
	  .says = "(uri)" },
	{ "a cut line of JSON", "t", "{\"key\":\"a\"}\n{\"key\":\"a\"}\n{\"key\":\"a",
	  .says = "line 3: is not one whole JSON object" },
	{ "a bad first line of JSON", "t", "{\"key\":NaN}\n{\"key\":\"a\"}\n{\"key\":\"a\"}\n",
	  .says = "line 1: is not one whole JSON object" },
	{ "a JSON document", "t.json", "[\n{\"key\":\"a\"}\n]\n", .says = "an object a line" },

	{ "an id that counts the rows", "t.csv", "id,path,bytes\n1,/a,5\n2,/b,6\n3,/a,5\n", SIZES,
	  .gives = "/a=5 /b=6 /a=5",
	  .says = "the key is column 2 (path), the size is column 3 (bytes)" },
	{ "beside a column with no usual name", "t", "id,item,bytes\n1,a,5\n2,b,6\n3,a,5\n",
	  .gives = "a b a", .says = "the key is column 2 (item)" },
	{ "beside two", "t.csv", "id,who,what\n1,a,x\n2,b,y\n3,a,y\n4,b,x\n",
	  .says = "say which is the key" },
	{ "an id that repeats", "t.csv", "id,path\n1,/a\n2,/a\n1,/b\n", .gives = "1 2 1",
	  .says = "the key is column 1 (id)" },

	{ "sizes with a fraction, or none", "t.csv", "key,size\na,106.0\nb,-\nc,\nd,2.5\n", SIZES,
	  .gives = "a=106 b c d=3", .says = "line 3: this line, like 1 more, has no size" },
	{ "a first size that is missing is no header", "t.sized", "a -\nb 5\nc 6\nd 7\n", SIZES,
	  .gives = "a b=5 c=6 d=7", .says = "has no size" },
	{ "sizes, if there are any", "t.csv", "key,bytes\na,5\n", .options.want_sizes = true,
	  .gives = "a=5", .says = "the size is column 2" },
	{ "and none if not", "t", "a\n", .options.want_sizes = true, .gives = "a" },
	{ "a size that may be a thousand", "t.csv", "key,size\na,1.024\n", SIZES,
	  .says = "the size '1.024'" },
	{ "quoted newlines", "t.csv", "key,note,n\na,\"x\r\n\r\n\"\"y\"\"\n\",1\nb,\"z\nz\",2\n",
	  .gives = "a b", .says = "the key is column 1" },
	{ "lines are counted inside quotes", "t.csv", "key,note\na,\"x\r\ny\"\nb,c,d\nb,c\nb,c\n",
	  .says = "line 4: expected 2" },
	{ "a stray quote in a list of keys", "t", "a\n5\"\nb\n", .gives = "a 5\" b" },
	{ "a row of totals", "t.csv", "id,path,bytes\n1,/a,5\n2,/a,5\nTotal,,10\n", SIZES,
	  .gives = "/a=5 /a=5", .says = "line 4: this line holds no request" },

	{ "UTF-16 with a pair of surrogates", "t", BYTES("\xfe\xff\xd8\x3d\xde\0\0\n\0a"),
	  .gives = "\xf0\x9f\x98\x80 a" },
	{ "UTF-16 that is cut short", "t", BYTES("\xff\xfex\0\n\0y"), .says = "no character" },
	{ "UTF-32", "t", BYTES("\xff\xfe\0\0x\0\0\0"), .gives = "x" },

	{ "keys of 32 bits", "t", BYTES("\1\0\0\0\0\1\0\0"), .options.format = "u32",
	  .gives = "1 256" },
	{ "keys of 64 bits", "t.u64", BYTES("\1\0\0\0\1\0\0\0"), .gives = "4294967297" },
	{ "64 bits read as 32", "t.u32", BYTES("\1\0\0\0\0\0\0\0\2\0\0\0\0\0\0\0"),
	  .says = "try --format u64" },
	{ "bare keys read as text", "t", BYTES("\1\0\0\0\2\0\0\0"), .says = "or u32 or u64" },
	{ "text read as bare keys", "t.u32", "abc\nabc\nabc\nabc\n", .says = "is text" },
	{ "a cut key", "t.u32", BYTES("\1\0\0\0\2"), .says = "record 2 is cut short" },
};

static FILE *messages;

static void record(const char *message)
{
	fprintf(messages, "%s; ", message);
}

static void print_request(FILE *out, const struct trace_request *request)
{
	static const char *const ops[] = {
		[TRACE_FETCH] = "",	[TRACE_GET] = "get:",	      [TRACE_SET] = "set:",
		[TRACE_ADD] = "add:",	[TRACE_REPLACE] = "replace:", [TRACE_MODIFY] = "modify:",
		[TRACE_INCR] = "incr:", [TRACE_TOUCH] = "touch:",     [TRACE_DELETE] = "delete:",
	};

	fprintf(out, "%s%s%.*s", ftell(out) ? " " : "", ops[request->op], (int)request->key_len,
		request->key);
	if (request->size != 1)
		fprintf(out, "=%u", request->size);
	if (request->time_ns)
		fprintf(out, "@%g", request->time_ns / 1e6);
	if (request->ttl_ns)
		fprintf(out, "+%g", request->ttl_ns / 1e6);
}

/* Returns whether the file was read to its end. */
static bool read_example(const struct example *example, FILE *out)
{
	struct trace_options options = example->options;
	FILE *file = fopen(example->file, "w");
	struct trace_request request;
	struct trace *trace;
	int ret;

	fwrite(example->text, 1, example->len ?: strlen(example->text), file);
	fclose(file);
	options.note = options.inform = record;
	trace = trace_open(example->file, &options);
	while ((ret = trace_next(trace, &request)) > 0)
		print_request(out, &request);
	if (ret)
		record(trace_error(trace));
	trace_close(trace);
	unlink(example->file);
	return !ret;
}

static bool passes(const struct example *example)
{
	size_t gave_len, said_len;
	char *gave, *said;
	FILE *out = open_memstream(&gave, &gave_len);
	bool read;

	messages = open_memstream(&said, &said_len);
	read = read_example(example, out);
	fclose(out);
	fclose(messages);
	EXPECT(example->gives ? read && !strcmp(gave, example->gives) : !read, "gave: %s; said: %s",
	       gave, said);
	EXPECT(example->says ? !!strstr(said, example->says) : !said_len, "said: %s", said);
	free(gave);
	free(said);
	return conclude(example->name);
}

int main(void)
{
	char directory[] = "/tmp/klfu-trace-XXXXXX";
	bool ok = true;

	if (!mkdtemp(directory) || chdir(directory))
		return 1;
	for (size_t i = 0; i < sizeof(examples) / sizeof(examples[0]); i++)
		ok &= passes(&examples[i]);
	return rmdir(directory) || !ok;
}
