// The engine door: a whole PoC server over UDP on this program's own epoll loop, with a line for each session event.
// SIGHUP reloads the configuration, and SIGTERM or SIGINT ends it.
//
//   switch CONFIG
#define _GNU_SOURCE
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <talkburst.h>

enum { MAX_SOCKETS = 1000, SIGNALS = MAX_SOCKETS, READS_IN_A_TURN = 64 };

// By the engine's numbers. TCP would take a tb_framer for each connection, and is left out here.
static int sockets[MAX_SOCKETS];

static void must(tb_status status) {
    if (status == TB_OK) return;
    fprintf(stderr, "%s\n", tb_error_message());
    exit(1);
}

static int checked(int result, const char *call) {
    if (result >= 0) return result;
    perror(call);
    exit(1);
}

static tb_time now(void) {
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    return (tb_time){(uint64_t)clock.tv_sec * 1000 + (uint64_t)clock.tv_nsec / 1000000, time(NULL)};
}

static void on_event(void *context, const tb_event *event) {
    static const char *const kinds[] = {"", "started", "joined", "left", "ended"};
    if (event->role != TB_CONTROLLING || event->kind > TB_SESSION_ENDED) return;
    fprintf(context, "session %016" PRIx64 " %s %.*s\n", event->session, kinds[event->kind], (int)event->user.len,
            event->user.data ? (const char *)event->user.data : "");
}

static void on_log(void *context, tb_log_level level, const char *record) {
    (void)context, (void)level;
    fprintf(stderr, "talkburst: %s\n", record);
}

static void watch(int epoll, int descriptor, uint32_t number) {
    struct epoll_event event = {.events = EPOLLIN, .data.u32 = number};
    checked(epoll_ctl(epoll, EPOLL_CTL_ADD, descriptor, &event), "epoll_ctl");
}

static void bind_sockets(tb_engine *engine, int epoll) {
    tb_socket wanted = {.size = sizeof wanted};
    for (uint32_t number = 0; tb_engine_socket(engine, number, &wanted) == TB_OK; number++) {
        if (number == MAX_SOCKETS) {
            fputs("too many sockets: lower media.max_ports\n", stderr);
            exit(1);
        }
        sockets[number] = -1;
        if (wanted.kind == TB_SOCKET_TCP) continue;
        struct sockaddr_storage address;
        size_t len;
        must(tb_address_to_sockaddr(wanted.address, &address, sizeof address, &len));
        sockets[number] = checked(socket(address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK, 0), "socket");
        checked(bind(sockets[number], (struct sockaddr *)&address, (socklen_t)len), "bind");
        watch(epoll, sockets[number], number);
    }
}

static void read_from(tb_engine *engine, uint32_t number) {
    static uint8_t data[65536];
    for (int reads = 0; reads < READS_IN_A_TURN; reads++) {
        struct sockaddr_storage from;
        socklen_t from_len = sizeof from;
        ssize_t len = recvfrom(sockets[number], data, sizeof data, 0, (struct sockaddr *)&from, &from_len);
        if (len < 0) return;
        tb_packet packet = {.size = sizeof packet, .socket = number, .data = {data, (size_t)len}};
        must(tb_address_from_sockaddr(&from, from_len, &packet.remote));
        must(tb_engine_feed(engine, now(), &packet));
    }
}

static void send_all(tb_engine *engine, const tb_batch *batch) {
    tb_packet packet = {.size = sizeof packet};
    for (size_t index = 0; index < tb_batch_count(batch); index++) {
        struct sockaddr_storage to;
        size_t len;
        must(tb_batch_get(batch, index, &packet));
        must(tb_address_to_sockaddr(packet.remote, &to, sizeof to, &len));
        // A large request that has tried TCP then comes again for UDP.
        if (sockets[packet.socket] < 0)
            must(tb_engine_undelivered(engine, now(), packet.data));
        else
            sendto(sockets[packet.socket], packet.data.data, packet.data.len, 0, (struct sockaddr *)&to,
                   (socklen_t)len);
    }
}

// Returns whether to go on.
static bool on_signal(tb_engine *engine, int signals, const char *path) {
    struct signalfd_siginfo caught;
    if (read(signals, &caught, sizeof caught) != sizeof caught || caught.ssi_signo != SIGHUP) return false;
    tb_config *config = NULL;
    bool is_taken = tb_config_load(path, &config) == TB_OK && tb_engine_reload(engine, config) == TB_OK;
    fprintf(stderr, "%s\n", is_taken ? "reloaded" : tb_error_message());
    tb_config_free(config);
    return true;
}

static int wait_ms(tb_engine *engine) {
    uint64_t deadline = tb_engine_deadline(engine), ms = now().ms;
    return deadline <= ms ? 0 : deadline - ms < 60000 ? (int)(deadline - ms) : 60000;
}

int main(int count, char **arguments) {
    if (count != 2) {
        fputs("usage: switch CONFIG\n", stderr);
        return 2;
    }
    tb_config *config;
    tb_engine *engine;
    tb_hooks hooks = {
        .size = sizeof hooks, .context = stdout, .log = on_log, .log_level = TB_LOG_INFO, .on_event = on_event};
    must(tb_config_load(arguments[1], &config));
    must(tb_engine_new(config, &hooks, NULL, &engine));
    tb_config_free(config);

    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGHUP), sigaddset(&wanted, SIGINT), sigaddset(&wanted, SIGTERM);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    int epoll = checked(epoll_create1(0), "epoll_create1"), signals = checked(signalfd(-1, &wanted, 0), "signalfd");
    watch(epoll, signals, SIGNALS);
    bind_sockets(engine, epoll);
    fputs("ready\n", stderr);

    tb_batch *batch = tb_batch_new();
    for (bool goes_on = true; goes_on;) {
        struct epoll_event events[16];
        int ready = epoll_wait(epoll, events, 16, wait_ms(engine));
        for (int index = 0; index < ready; index++) {
            if (events[index].data.u32 == SIGNALS)
                goes_on = on_signal(engine, signals, arguments[1]);
            else
                read_from(engine, events[index].data.u32);
        }
        must(tb_engine_poll(engine, now(), batch));
        send_all(engine, batch);
    }
    tb_batch_free(batch);
    tb_engine_free(engine);
    return 0;
}
