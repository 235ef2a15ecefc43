/* Stands in for ZCEAPI. It speaks FTD to a loopback address, and calls back from its own thread.
 *
 * KINDS has one letter for each FID: c char, s string, i small, u count, p price, m money,
 * d date, t time. The settings it is given go to the file "calls" in its log folder. A file
 * "crash" there makes it segfault once, just after it has sent an order. A frame with TID 0
 * reaches the callback as a null package, and one with TID 1 as an error.
 */
#include <arpa/inet.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum { FIDS = sizeof KINDS - 1, CHAIN = 6, ERROR_CODE = 77, SEQUENCE = 184, SERIES = 185 };
enum { NONE, CHAR, LONG, STRING, DOUBLE, DATE_TIME };
enum { ORDER = 3, LOGIN = 0x16, LOGOUT = 0x17, REPLY = 0x10000 };

typedef struct __attribute__((packed)) {
    uint16_t year;
    uint8_t month, day, hour, minute, second;
    uint32_t micros;
} Time;
typedef struct { int type, number, length; double amount; Time time; char text[512]; } Item;
typedef struct { int pid, at; Item items[FIDS]; } Package;
typedef void (*OnLink)(void *, void *, int, const char *);
typedef int (*OnPackage)(void *, void *, Package *);
typedef struct {
    int fd, series, is_open, answer; /* answer: 0 none yet, 1 granted, -1 refused */
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t answered;
    OnLink on_close, on_error;
    OnPackage on_package, on_login, on_logout;
} Connection;

static char calls_path[4096], crash_path[4096];

static void note(const char *format, ...) {
    FILE *file = fopen(calls_path, "a");
    va_list arguments;
    va_start(arguments, format);
    vfprintf(file, format, arguments);
    va_end(arguments);
    fclose(file);
}

int ftd_api_init(int mode, const char *folder, int port) {
    snprintf(calls_path, sizeof calls_path, "%s/calls", folder);
    snprintf(crash_path, sizeof crash_path, "%s/crash", folder);
    note("init %d %d\n", mode, port);
    return 1;
}

/* Packages. */

static int type_of(int fid) {
    static const int types[] = {NONE, CHAR, STRING, LONG, LONG, DOUBLE, DOUBLE, DATE_TIME, DATE_TIME};
    const char *letters = " csiupmdt";
    return fid < 0 || fid >= FIDS ? NONE : types[strchr(letters, KINDS[fid]) - letters];
}

#define SET(kind, statement) \
    if (type_of(fid) != kind) return -1; \
    Item *item = &p->items[fid]; \
    item->type = kind; \
    statement; \
    return 0
#define CURRENT (p->items[p->at])

Package *API_AllocPackage(void) { return calloc(1, sizeof(Package)); }
void API_FreePackage(Package *p) { free(p); }
int API_GetPID(Package *p) { return p ? p->pid : 0xFFFFF; }
void API_SetPID(Package *p, int pid) { p->pid = pid; }
int API_SFChar(Package *p, int fid, char value) { SET(CHAR, item->text[0] = value; item->length = 1); }
int API_SFInt(Package *p, int fid, int value) { SET(LONG, item->number = value); }
int API_SFDateTime(Package *p, int fid, Time *value) { SET(DATE_TIME, item->time = *value); }
int API_SFDouble(Package *p, int fid, double value, int precision) {
    SET(DOUBLE, item->amount = value; item->number = precision);
}
int API_SFString(Package *p, int fid, const char *value, int length) {
    if (length <= 0 || length >= 512) return -2;
    SET(STRING, memcpy(item->text, value, item->length = length));
}
int API_NextField(Package *p) {
    while (++p->at < FIDS)
        if (CURRENT.type) return p->at;
    return -1;
}
int API_FirstField(Package *p) { p->at = 0; return API_NextField(p); }
int API_CFType(Package *p) { return CURRENT.type; }
char API_CFChar(Package *p, char fallback) { return CURRENT.type == CHAR ? CURRENT.text[0] : fallback; }
int API_CFInt(Package *p, int fallback) { return CURRENT.type == LONG ? CURRENT.number : fallback; }
int API_CFDT(Package *p, Time *value) { *value = CURRENT.time; return CURRENT.type == DATE_TIME; }
double API_CFDouble(Package *p, int *precision, double fallback) {
    *precision = CURRENT.number;
    return CURRENT.type == DOUBLE ? CURRENT.amount : fallback;
}
int API_CFString(Package *p, char *buffer, int size) {
    int length = CURRENT.length < size ? CURRENT.length : size;
    memcpy(buffer, CURRENT.text, length);
    return length;
}

/* FTD. */

static void put(uint8_t *at, int size, uint32_t value) {
    for (; size--; value >>= 8) at[size] = value;
}

static uint32_t get(const uint8_t *at, int size) {
    uint32_t value = 0;
    while (size--) value = value << 8 | *at++;
    return value;
}

static int write_value(uint8_t *at, char kind, Item *item) {
    Time t = item->time;
    switch (kind) {
    case 'i': put(at, 2, item->number); return 2;
    case 'u': put(at, 4, item->number); return 4;
    case 'p': case 'm':
        return sprintf((char *)at, "%*.*f", kind == 'p' ? 12 : 14, item->number, item->amount);
    case 'd': case 't':
        sprintf((char *)at, "%04d%02d%02d%02d%02d%02d%06u", t.year, t.month, t.day, t.hour,
                t.minute, t.second, t.micros);
        return kind == 'd' ? 8 : 20;
    default: memcpy(at, item->text, item->length); return item->length;
    }
}

static void read_value(Package *p, int fid, const uint8_t *at, int size) {
    char text[512] = {0};
    int t[7] = {0};
    memcpy(text, at, size < 511 ? size : 511);
    switch (type_of(fid)) {
    case CHAR: API_SFChar(p, fid, text[0]); break;
    case STRING: API_SFString(p, fid, text, size); break;
    case LONG: API_SFInt(p, fid, size == 2 ? (int16_t)get(at, 2) : (int)get(at, 4)); break;
    case DOUBLE: API_SFDouble(p, fid, atof(text), 4); break;
    case DATE_TIME:
        sscanf(text, "%4d%2d%2d%2d%2d%2d%6d", t, t + 1, t + 2, t + 3, t + 4, t + 5, t + 6);
        API_SFDateTime(p, fid, &(Time){t[0], t[1], t[2], t[3], t[4], t[5], t[6]});
    }
}

int API_Send(Connection *c, Package *p) {
    uint8_t frame[8192] = {1, 0, 0, 0, 1}, *at = frame + 20;
    int count = 0, is_login = p->pid == LOGIN;
    for (int fid = API_FirstField(p); fid > 0; fid = API_NextField(p)) {
        if (fid == SEQUENCE && !is_login) continue;
        int size = write_value(at + 6, KINDS[fid], &CURRENT);
        put(at, 4, fid), put(at + 4, 2, size);
        at += 6 + size, count++;
    }
    int size = at - frame;
    put(frame + 2, 2, size - 4), put(frame + 5, 4, p->pid), put(frame + 9, 1, 'S');
    put(frame + 10, 2, c->series), put(frame + 12, 4, is_login ? 0 : p->items[SEQUENCE].number);
    put(frame + 16, 2, count), put(frame + 18, 2, size - 20);
    int is_sent = send(c->fd, frame, size, MSG_NOSIGNAL) == size;
    if (p->pid == ORDER && unlink(crash_path) == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        *(volatile int *)0 = 0;
    }
    return is_sent;
}

static void answer(Connection *c, int value) {
    pthread_mutex_lock(&c->lock);
    c->answer = value;
    pthread_cond_signal(&c->answered);
    pthread_mutex_unlock(&c->lock);
}

static void deliver(Connection *c, const uint8_t *body) {
    int pid = get(body + 1, 4);
    if (pid == 0) { c->on_package(NULL, c, NULL); return; }
    if (pid == 1) { c->on_error(NULL, c, 3014, NULL); return; }
    Package *p = API_AllocPackage();
    p->pid = pid;
    API_SFChar(p, CHAIN, strchr("FC", body[5]) ? 'Y' : 'N');
    API_SFInt(p, SERIES, get(body + 6, 2));
    API_SFInt(p, SEQUENCE, get(body + 8, 4));
    const uint8_t *at = body + 16;
    for (int count = get(body + 12, 2); count--; at += 6 + get(at + 4, 2))
        read_value(p, get(at, 4), at + 6, get(at + 4, 2));
    int is_login = pid == REPLY + LOGIN, is_logout = pid == REPLY + LOGOUT;
    if (!(is_login ? c->on_login : is_logout ? c->on_logout : c->on_package)(NULL, c, p))
        note("queued a package that nobody will take\n");
    if (is_login || is_logout) answer(c, p->items[ERROR_CODE].type ? -1 : 1);
    API_FreePackage(p);
}

static int read_all(Connection *c, uint8_t *buffer, int size) {
    return !size || recv(c->fd, buffer, size, MSG_WAITALL) == size;
}

static void *listen_to(void *connection) {
    Connection *c = connection;
    uint8_t head[4], rest[255 + 65535];
    while (read_all(c, head, 4) && read_all(c, rest, head[1] + get(head + 2, 2))) {
        if (head[0] == 1) deliver(c, rest + head[1]);
        else send(c->fd, "\0\2\0\0\4\0", 6, MSG_NOSIGNAL);
    }
    c->on_close(NULL, c, 0, "\xb6\xcf\xbf\xaa"); /* "disconnected", in GBK */
    answer(c, -1);
    return NULL;
}

/* Connections. */

Connection *API_CreateExchgConnection(int encrypt, int compress, int market, int beat, int timeout) {
    note("create %d %d %d %d %d\n", encrypt, compress, market, beat, timeout);
    Connection *c = calloc(1, sizeof *c);
    pthread_mutex_init(&c->lock, NULL);
    pthread_cond_init(&c->answered, NULL);
    c->fd = socket(AF_INET, SOCK_STREAM, 0);
    return c;
}

#ifndef OLD_EDITION
int API_ConnectEx(Connection *c, const char *ip, int port, double wait, const char *user,
                  const char *version, char mode, const char *gateway, int gateway_port, char *error) {
    note("connect %.1f %s %s %c %s:%d\n", wait, user, version, mode, gateway, gateway_port);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (strcmp(ip, "127.0.0.1") || connect(c->fd, (struct sockaddr *)&address, sizeof address)) {
        memset(error, 0, 51);
        strcpy(error, "no gateway");
        return -6;
    }
    c->is_open = 1;
    return pthread_create(&c->thread, NULL, listen_to, c);
}
#endif

int API_Login(Connection *c, Package *p, double wait) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    long long nanos = deadline.tv_nsec + wait * 1e9;
    deadline.tv_sec += nanos / 1000000000, deadline.tv_nsec = nanos % 1000000000;
    c->series = p->items[SERIES].number;
    pthread_mutex_lock(&c->lock);
    c->answer = API_Send(c, p) ? 0 : -1;
    while (!c->answer && !pthread_cond_timedwait(&c->answered, &c->lock, &deadline)) {}
    int is_granted = c->answer == 1;
    pthread_mutex_unlock(&c->lock);
    return is_granted;
}

int API_Logout(Connection *c, Package *p, double wait) { return API_Login(c, p, wait); }

void API_DisConnect(Connection *c) {
    shutdown(c->fd, SHUT_RDWR);
    if (c->is_open) pthread_join(c->thread, NULL);
}

void API_FreeExchgConnection(Connection *c) { close(c->fd); free(c); note("free\n"); }
void API_SetCloseCallBack(Connection *c, OnLink f, void *unused) { c->on_close = f; }
void API_SetErrorCallBack(Connection *c, OnLink f, void *unused) { c->on_error = f; }
void API_SetRecvCallBack(Connection *c, OnPackage f, void *unused) { c->on_package = f; }
void API_SetLoginCallBack(Connection *c, OnPackage f, void *unused) { c->on_login = f; }
void API_SetLogoutCallBack(Connection *c, OnPackage f, void *unused) { c->on_logout = f; }
