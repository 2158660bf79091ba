// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_receiver.h"
#include "common/check.h"

namespace gr::pcpm {
namespace {

/// Symbols by which a clock offset of 100 ppm and timing errors can move the end of a burst.
int64_t slack(int64_t symbols) { return 8 + symbols / 10000; }

template <class Work>
std::exception_ptr failure_of(const Work& work)
{
    try {
        work();
        return nullptr;
    } catch (...) {
        return std::current_exception();
    }
}

} // namespace

BurstReceiver::BurstReceiver(const Link& link, const BurstReceiverOptions& options, Handler handler)
    : d_handler(std::move(handler)), d_decoder(link), d_max_offset(options.max_offset),
      d_sps(link.cpm().sps()), d_budget(options.live_rate, options.threads)
{
    d_antennas.emplace_back(d_decoder, d_max_offset);
    require_range("threads", options.threads, 1, 64);
    for (int i = options.threads > 1 ? 4 * options.threads : 1; i > 0; --i)
        d_pool.emplace_back(link.cpm().sps());
    if (options.threads > 1)
        d_callers_decoder.emplace(link);
    for (int i = 1; i < options.threads; ++i)
        d_workers.emplace_back([this, link] { work(link); });
}

void BurstReceiver::work(const Link& link)
{
    std::optional<BurstDecoder> decoder;
    const std::exception_ptr failure = failure_of([&] { decoder.emplace(link); });
    Lock lock(d_mutex);
    d_failure = d_failure ? d_failure : failure;
    while (decoder && !d_closing)
        if (!decode_next(lock, *decoder))
            d_queued.wait(lock);
}

void BurstReceiver::throw_failure()
{
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
}

BurstReceiver::~BurstReceiver()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_queued.notify_all();
    for (std::thread& worker : d_workers)
        worker.join();
}

/// Returns with no searcher at work; early after a failure.
template <class Ready>
void BurstReceiver::help_until(Lock& lock, Ready ready)
{
    while (d_searching || !(d_failure || ready()))
        if (!d_callers_decoder || !decode_next(lock, *d_callers_decoder))
            d_searched.wait(lock);
}

void BurstReceiver::push(const Sample* samples, size_t count, const Sample* second)
{
    constexpr size_t piece = 8192;
    Lock lock(d_mutex);
    for (size_t done = 0; done < count; done += piece) {
        // Input waits while the jobs are behind, unless it is what they are waiting for.
        help_until(lock, [this] {
            return d_jobs.size() < d_pool.size() ||
                   std::any_of(d_jobs.begin(), d_jobs.end(),
                               [](const Job* job) { return job->state == Job::State::waiting; });
        });
        throw_failure();
        if (second && d_antennas.size() == 1 && d_antennas[0].heard().end == 0)
            d_antennas.emplace_back(d_decoder, d_max_offset);
        require(bool(second) == (d_antennas.size() > 1),
                "the number of antennas changes within a stream");
        search(lock, {samples + done, second ? second + done : nullptr},
               std::min(piece, count - done));
    }
    throw_failure();
}

void BurstReceiver::finish()
{
    Lock lock(d_mutex);
    help_until(lock, [] { return true; });
    d_final = true;
    search(lock);
    help_until(lock, [this] { return d_jobs.empty(); });
    const std::exception_ptr failure = d_failure;
    clear(lock);
    if (failure)
        std::rethrow_exception(failure);
}

void BurstReceiver::settle()
{
    Lock lock(d_mutex);
    const auto busy = [](const Job& job) {
        return job.state == Job::State::queued || job.state == Job::State::running;
    };
    while (d_searching || std::any_of(d_pool.begin(), d_pool.end(), busy))
        if (!d_callers_decoder || !decode_next(lock, *d_callers_decoder))
            d_searched.wait(lock);
}

void BurstReceiver::reset()
{
    Lock lock(d_mutex);
    d_searched.wait(lock, [this] { return !d_searching; });
    clear(lock);
}

void BurstReceiver::clear(Lock& lock)
{
    drop_jobs(0);
    d_budget.restart();
    if (d_antennas.size() > 1)
        d_antennas.pop_back();
    d_antennas[0].clear();
    d_final = false;
    d_searched.wait(lock, [this] { return !d_searching && d_jobs.empty(); });
    d_failure = nullptr;
    d_oldest = 0;
}

bool BurstReceiver::decode_next(Lock& lock, BurstDecoder& decoder)
{
    Job* next = nullptr;
    for (Job& job : d_pool)
        if (job.state == Job::State::queued && (!next || job.first < next->first))
            next = &job;
    if (!next)
        return false;
    next->state = Job::State::running;
    lock.unlock();
    const std::exception_ptr failure = failure_of([&] { decode(*next, decoder); });
    lock.lock();
    d_failure = d_failure ? d_failure : failure;
    next->state = Job::State::done;
    if (!d_closing)
        search(lock);
    return true;
}

/// Samples may come only when there is no searcher.
void BurstReceiver::search(Lock& lock, std::array<const Sample*, 2> samples, size_t count)
{
    d_search_again = true;
    if (std::exchange(d_searching, true))
        return;
    while (std::exchange(d_search_again, false)) {
        lock.unlock();
        const std::exception_ptr failure = failure_of([&] {
            for (size_t i = 0; i < d_antennas.size(); ++i)
                d_antennas[i].push(samples[i], count, d_final);
            count = 0;
            advance();
        });
        lock.lock();
        d_failure = d_failure ? d_failure : failure;
    }
    d_searching = false;
    d_searched.notify_all();
}

void BurstReceiver::advance()
{
    for (bool moved = true; moved;) {
        for (Job* job : d_jobs)
            if (job->state == Job::State::waiting && (d_final || job->end <= heard_until()))
                dispatch(*job);
        moved = retire() || (d_jobs.size() < d_pool.size() && find_header());
    }
    int64_t oldest = INT64_MAX;
    for (const Antenna& antenna : d_antennas)
        oldest = std::min(oldest, antenna.pending() - slack(0) * d_sps);
    for (const Job* job : d_jobs)
        oldest = std::min(oldest, job->first);
    for (Antenna& antenna : d_antennas)
        antenna.release_before(oldest - reach());
    d_oldest = oldest;
}

int64_t BurstReceiver::heard_until() const
{
    return std::min(d_antennas.front().heard().end, d_antennas.back().heard().end) - reach();
}

void BurstReceiver::search_from(int64_t sample)
{
    for (Antenna& antenna : d_antennas)
        antenna.search_from(sample);
}

/// The antenna that has the next preamble, or of two that have it the clearer.
std::optional<size_t> BurstReceiver::next_detection()
{
    const std::optional<Detection> first = d_antennas.front().detection(d_final);
    if (d_antennas.size() == 1)
        return first ? std::optional<size_t>(0) : std::nullopt;
    const std::optional<Detection> second = d_antennas.back().detection(d_final);
    if (first && second && std::abs(first->sample - second->sample) <= reach())
        return second->match > first->match;
    if (first && second)
        return second->sample < first->sample;
    const size_t only = second ? 1 : 0;
    const bool other_is_past =
        d_final || d_antennas[1 - only].pending() > d_antennas[only].pending() + reach();
    return (first || second) && other_is_past ? std::optional(only) : std::nullopt;
}

/// Gives the job its samples up to \p end, and the spans that are blank on every antenna.
void BurstReceiver::gather(Job& job, int64_t end) const
{
    const Antenna &own = d_antennas[job.antenna],
                  &other = d_antennas[d_antennas.size() - 1 - job.antenna];
    job.inputs = {own.heard().within(job.first, end),
                  &own == &other ? SampleView()
                                 : other.heard().within(job.first - reach(), end + reach())};
    const auto on_both = [&](SampleSpan blank) {
        const auto near = [&](SampleSpan each) {
            return each.end > blank.first - reach() && each.first < blank.end + reach();
        };
        return blank.end > job.first && blank.first < end &&
               (&own == &other || std::any_of(other.blanks().begin(), other.blanks().end(), near));
    };
    std::vector<SampleSpan>& blanks = job.after_header.estimate.blanks;
    blanks.clear();
    std::copy_if(own.blanks().begin(), own.blanks().end(), std::back_inserter(blanks), on_both);
}

bool BurstReceiver::find_header()
{
    const std::optional<size_t> antenna = next_detection();
    if (!antenna)
        return false;
    const BurstFormat& format = d_decoder.format();
    const Detection detection = *d_antennas[*antenna].detection(d_final);
    const int64_t header_end = detection.sample + d_decoder.header_samples();
    if (!d_final && header_end > heard_until())
        return false;

    Job& job = *std::find_if(d_pool.begin(), d_pool.end(), [this](const Job& other) {
        return std::find(d_jobs.begin(), d_jobs.end(), &other) == d_jobs.end();
    });
    d_antennas[*antenna].drop_detection();
    job.detection = detection;
    job.antenna = *antenna;
    job.first = detection.sample - slack(0) * d_sps;
    gather(job, header_end);
    if (!d_decoder.read_header(d_decoder.combined(job.inputs, detection), detection, std::nullopt,
                               job.after_header, job.burst))
        return true;
    job.state = Job::State::done;
    job.cancelled = job.extended = false;
    job.header_end = 0;
    d_jobs.push_back(&job);
    if (job.burst.fate != Burst::Fate::packet)
        return true;

    format.payload_codewords(job.burst.header, d_words);
    const int64_t symbols = d_words.back().end() + BurstFormat::kRampSymbols,
                  start = std::llround(job.burst.sample);
    job.state = Job::State::waiting;
    job.burst.samples = double(symbols * d_sps);
    job.header_end = detection.sample + format.preamble_symbols() * d_sps;
    // A symbol short of the end, so that a burst with nothing after it is not kept waiting.
    job.end = start + (symbols - 1) * d_sps;
    search_from(std::max(job.header_end, job.end - slack(symbols) * d_sps - reach()));
    return true;
}

void BurstReceiver::dispatch(Job& job)
{
    gather(job, job.end);
    if (d_workers.empty()) {
        decode(job, d_decoder);
        job.state = Job::State::done;
        return;
    }
    for (size_t i = 0; i < d_antennas.size(); ++i) {
        SampleView& input = job.inputs[i];
        job.copies[i].assign(input.data, input.data + (input.end - input.begin));
        input.data = job.copies[i].data();
    }
    {
        const std::lock_guard lock(d_mutex);
        job.state = Job::State::queued;
    }
    d_queued.notify_one();
}

void BurstReceiver::decode(Job& job, BurstDecoder& decoder)
{
    const auto started = EffortClock::now();
    const SampleView input = decoder.combined(job.inputs, job.detection);
    if (job.inputs[1].data) { // the whole burst gives other weights than its header did
        const double samples = job.burst.samples;
        decoder.read_header(
            input.within(job.first, job.detection.sample + decoder.header_samples()), job.detection,
            job.burst.header, job.after_header, job.burst);
        job.burst.samples = samples;
    }
    decoder.read_payload(input, job.after_header, d_monitoring, d_budget.grant(job.first, job.end),
                         job.burst);
    d_budget.charge(EffortClock::now() - started);
}

/// Needs the mutex. Running jobs stay in the list, marked, until their thread lets go of them.
void BurstReceiver::drop_jobs(size_t keep)
{
    for (size_t i = keep; i < d_jobs.size(); ++i) {
        d_jobs[i]->cancelled = true;
        if (d_jobs[i]->state != Job::State::running)
            d_jobs[i]->state = Job::State::done;
    }
    d_jobs.erase(std::remove_if(d_jobs.begin() + int64_t(keep), d_jobs.end(),
                                [](const Job* job) { return job->state != Job::State::running; }),
                 d_jobs.end());
}

bool BurstReceiver::retire()
{
    if (d_jobs.empty() || d_jobs.front()->state != Job::State::done)
        return false;
    Job& job = *d_jobs.front();
    const Burst& burst = job.burst;
    const bool damaged = !job.cancelled && job.header_end > 0 && !burst.complete;
    const int64_t overrun = std::llround(burst.sample + burst.samples) - job.end;
    if (damaged && burst.fate == Burst::Fate::bad_payload && !job.extended &&
        overrun > BurstFormat::kRampSymbols * d_sps) {
        // A slow clock stretched a long burst beyond the samples that it was given.
        job.end += std::min(overrun, 4 * slack((job.end - job.first) / d_sps) * d_sps) - d_sps;
        job.extended = true;
        job.state = Job::State::waiting;
        return true;
    }
    if (damaged) {
        const std::lock_guard lock(d_mutex);
        drop_jobs(1);
        search_from(job.header_end);
    }
    d_jobs.erase(d_jobs.begin()); // first, in case the handler throws
    if (!job.cancelled)
        d_handler(burst);
    return true;
}

} // namespace gr::pcpm
