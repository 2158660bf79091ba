// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/failures.h"

#include <gnuradio/logger.h>
#include <spdlog/sinks/base_sink.h>

#include <iostream>
#include <mutex>
#include <utility>

namespace gr::pcpm {
namespace {

class FailureSink : public spdlog::sinks::base_sink<std::mutex>
{
public:
    std::vector<std::string> take()
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(d_failures, {});
    }

private:
    void sink_it_(const spdlog::details::log_msg& message) override
    {
        constexpr size_t most = 64;
        const std::string logger(message.logger_name.data(), message.logger_name.size());
        const std::string line(message.payload.data(), message.payload.size());
        if (message.level < spdlog::level::err || d_failures.size() >= most)
            return;
        if (logger == "thread_body_wrapper")
            d_failures.push_back(line);
        else if (line.rfind(kFailurePrefix, 0) == 0)
            d_failures.push_back(logger + " " + line);
    }
    void flush_() override {}

    std::vector<std::string> d_failures;
};

} // namespace

void exit_on_terminate()
{
    std::set_terminate([] {
        try {
            if (const std::exception_ptr cause = std::current_exception())
                std::rethrow_exception(cause);
        } catch (const std::exception& fault) {
            std::cerr << "pcpm: a block failed as it stopped: " << fault.what() << std::endl;
            std::_Exit(2);
        }
        std::abort();
    });
}

std::vector<std::string> take_block_failures()
{
    static const std::shared_ptr<FailureSink> sink = [] {
        auto made = std::make_shared<FailureSink>();
        logging& log = logging::singleton();
        log.add_default_sink(made);
        log.set_default_level(std::min(log.default_level(), spdlog::level::err));
        return made;
    }();
    return sink->take();
}

} // namespace gr::pcpm
