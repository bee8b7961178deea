// The server door: our threads and sockets, with this program's own subscribers and media ports. It prints what it
// would tell a media gateway. SIGTERM or SIGINT ends it.
//
//   server CONFIG
#include <condition_variable>
#include <csignal>
#include <deque>
#include <iostream>
#include <mutex>
#include <thread>

#include <talkburst.hpp>

namespace {

// A database that takes a while, and so answers from a thread of its own.
class Subscribers {
public:
    explicit Subscribers(const tb::Config &config) : usual_(tb::Record::user(config, "auto_answer_from = '*'")) {}

    // On a shard's thread, which must not wait.
    void ask(std::string_view address) {
        const std::lock_guard lock(mutex_);
        questions_.emplace_back(address);
        wake_.notify_one();
    }

    void answer_until_closed(tb::Server &server) {
        const tb::Record nobody = tb::Record::nobody();
        std::unique_lock lock(mutex_);
        for (;;) {
            wake_.wait(lock, [this] { return is_closed_ || !questions_.empty(); });
            if (is_closed_) return;
            const std::string address = std::move(questions_.front());
            questions_.pop_front();
            lock.unlock();
            // Our subscribers are caller1, callee1, caller2 and so on.
            server.put(address, address.rfind("sip:calle", 0) == 0 ? usual_ : nobody, 300);
            lock.lock();
        }
    }

    void close() {
        const std::lock_guard lock(mutex_);
        is_closed_ = true;
        wake_.notify_one();
    }

private:
    const tb::Record usual_;
    std::mutex mutex_;
    std::condition_variable wake_;
    std::deque<std::string> questions_;
    bool is_closed_ = false;
};

// A leg's handle is its first port.
class Gateway {
public:
    Gateway() {
        for (uint16_t port = 40000; port < 48000; port += 8) free_.push_back(port);
    }

    bool allocate(tb_address &first, uint64_t &handle) {
        const std::lock_guard lock(mutex_);
        if (free_.empty()) return false;
        handle = first.port = free_.front();
        free_.pop_front();
        return true;
    }

    void update(const tb_leg &leg) {
        if (leg.mode != TB_LEG_PARTICIPANT) return;
        const std::lock_guard lock(mutex_);
        std::cout << "leg " << leg.handle << " is " << tb::view(leg.talker) << " in session " << leg.session;
        for (size_t index = 0; index < leg.stream_count; index++) {
            const tb_stream &stream = *leg.streams[index];
            std::cout << ", " << (stream.kind == TB_STREAM_FLOOR ? "TBCP" : tb::view(stream.codec)) << " from port "
                      << stream.port << " to " << stream.remote.port;
        }
        std::cout << (leg.has_asked ? ", and has the floor" : "") << std::endl;
    }

    void release(uint64_t handle) {
        const std::lock_guard lock(mutex_);
        free_.push_back(static_cast<uint16_t>(handle));
        std::cout << "leg " << handle << " is released" << std::endl;
    }

private:
    std::mutex mutex_;
    std::deque<uint16_t> free_;
};

void serve(const tb::Config &config) {
    Subscribers subscribers(config);
    Gateway gateway;
    tb::Hooks hooks;
    hooks.log = [](tb_log_level, std::string_view record) { std::cerr << "talkburst: " + std::string(record) + "\n"; };
    hooks.look_up = [&](std::string_view address, tb::Question) { subscribers.ask(address); };
    hooks.media_allocate = [&](tb_address &first, uint64_t &handle) { return gateway.allocate(first, handle); };
    hooks.media_update = [&](const tb_leg &leg) { gateway.update(leg); };
    hooks.media_release = [&](uint64_t handle) { gateway.release(handle); };

    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    pthread_sigmask(SIG_BLOCK, &endings, nullptr);
    tb::Server server(config, std::move(hooks));
    std::thread database([&] { subscribers.answer_until_closed(server); });
    std::cerr << "ready\n";

    int ending = 0;
    sigwait(&endings, &ending);
    subscribers.close();
    database.join();
    server.stop();
}

}  // namespace

int main(int count, char **arguments) {
    if (count != 2) {
        std::cerr << "usage: server CONFIG\n";
        return 2;
    }
    try {
        serve(tb::Config::load(arguments[1]));
    } catch (const tb::Error &error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
