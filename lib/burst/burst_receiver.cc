// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_receiver.h"
#include "common/check.h"

namespace gr::pcpm {
namespace {

/// Symbols by which a clock offset of 100 ppm and timing errors can move the end of a burst.
int64_t slack(int64_t symbols) { return 8 + symbols / 10000; }

double share_of(const std::vector<SampleSpan>& blanks, SampleSpan whole)
{
    int64_t count = 0;
    for (const SampleSpan& blank : blanks)
        count += std::min(blank.end, whole.end) - std::max(blank.first, whole.first);
    return double(count) / double(std::max<int64_t>(whole.end - whole.first, 1));
}

} // namespace

BurstReceiver::BurstReceiver(const Link& link, const BurstReceiverOptions& options, Handler handler)
    : d_handler(std::move(handler)), d_max_offset(options.max_offset), d_sps(link.cpm().sps()),
      d_budget(options.live_rate, options.threads)
{
    const auto fill = [&](Decoders& decoders) {
        for (size_t head = 0; head < heads_of(link).size(); ++head)
            decoders.emplace_back(link, head, options.left_out);
    };
    fill(d_decoders);
    d_antennas.emplace_back(d_decoders, d_max_offset);
    require_range("threads", options.threads, 1, 64);
    for (int i = options.threads > 1 ? 4 * options.threads : 1; i > 0; --i)
        d_pool.emplace_back(link.cpm().sps());
    for (int i = 0; options.threads > 1 && i < options.threads; ++i)
        fill(d_payload_decoders.emplace_back());
    for (int i = 1; i < options.threads; ++i)
        d_workers.emplace_back([this, &decoders = d_payload_decoders[i]] {
            for (Lock lock(d_mutex); !d_closing;)
                if (!decode_next(lock, decoders))
                    d_queued.wait(lock);
        });
}

/// Keeps the first exception for the caller.
template <class Work>
void BurstReceiver::unlocked(Lock& lock, const Work& work)
{
    lock.unlock();
    try {
        work();
        lock.lock();
    } catch (...) {
        lock.lock();
        d_failure = d_failure ? d_failure : std::current_exception();
    }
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

/// Returns with no searcher at work; early after a failure, unless it is to \p outlast that.
template <class Ready>
void BurstReceiver::help_until(Lock& lock, Ready ready, bool outlast)
{
    while (d_searching || !((d_failure && !outlast) || ready()))
        if (d_workers.empty() || !decode_next(lock, d_payload_decoders[0]))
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
            d_antennas.emplace_back(d_decoders, d_max_offset);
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
    drop_jobs(0);
    d_budget.restart();
    if (d_antennas.size() > 1)
        d_antennas.pop_back();
    d_antennas[0].clear();
    d_final = false;
    d_searched.wait(lock, [this] { return !d_searching && d_jobs.empty(); });
    d_failure = nullptr;
    d_oldest = d_busy_until = 0;
    if (failure)
        std::rethrow_exception(failure);
}

void BurstReceiver::settle()
{
    Lock lock(d_mutex);
    const auto busy = [](const Job& job) {
        return job.state == Job::State::queued || job.state == Job::State::running;
    };
    help_until(
        lock, [&] { return std::none_of(d_pool.begin(), d_pool.end(), busy); }, true);
}

bool BurstReceiver::decode_next(Lock& lock, Decoders& decoders)
{
    Job* next = nullptr;
    for (Job& job : d_pool)
        if (job.state == Job::State::queued && (!next || job.first < next->first))
            next = &job;
    if (!next)
        return false;
    next->state = Job::State::running;
    unlocked(lock, [&] { decode(*next, decoders); });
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
    while (std::exchange(d_search_again, false))
        unlocked(lock, [&] {
            for (size_t i = 0; i < d_antennas.size(); ++i)
                d_antennas[i].push(samples[i], count, d_final);
            count = 0;
            advance();
        });
    d_searching = false;
    d_searched.notify_all();
}

void BurstReceiver::advance()
{
    for (bool moved = true; moved;) {
        moved = false;
        for (Job* job : d_jobs) {
            if (job->state == Job::State::done && job->goes_on && !job->cancelled)
                plan_stage(*job);
            if (job->state == Job::State::waiting && (d_final || job->stage.end <= heard_until())) {
                dispatch(*job);
                moved = true;
            }
        }
        moved |= retire() || (d_jobs.size() < d_pool.size() && find_header());
    }
    int64_t oldest = INT64_MAX;
    for (const Antenna& antenna : d_antennas)
        oldest = std::min(oldest, antenna.pending() - slack(0) * d_sps);
    for (const Job* job : d_jobs)
        oldest = std::min(oldest, job->first);
    for (Antenna& antenna : d_antennas)
        antenna.release_before(oldest - reach());
    d_oldest = oldest;
    int64_t busy_until = 0;
    for (const Job* job : d_jobs)
        if (job->header_end > 0 && !job->cancelled)
            busy_until = std::max(busy_until, job->burst_end);
    d_busy_until = busy_until;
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
    if (first && second && alike(*first, *second))
        return second->match > first->match;
    if (first && second)
        return second->sample < first->sample;
    const size_t only = second ? 1 : 0;
    const std::optional<Detection>& found = second ? second : first;
    if (found && (d_final || d_antennas[1 - only].pending() > found->sample + reach()))
        return only;
    return std::nullopt;
}

/// Gives the job the samples of its stage, and the blanks of its burst so far.
void BurstReceiver::gather(Job& job) const
{
    job.inputs[1].samples = {};
    for (size_t i = 0; i < d_antennas.size(); ++i) {
        const Antenna& antenna = d_antennas[job.antenna ^ i];
        const int64_t margin = int64_t(i) * reach(), end = job.stage.end + margin;
        Input& input = job.inputs[i];
        input.samples = antenna.heard().within(job.stage.first - margin, end);
        input.blanks.clear();
        std::copy_if(
            antenna.blanks().begin(), antenna.blanks().end(), std::back_inserter(input.blanks),
            [&](SampleSpan blank) { return blank.end > job.first - margin && blank.first < end; });
    }
}

/// One antenna's stage is its next code word. Two antennas are weighted over all that has come, so
/// their stages start over, and grow fourfold: that adds a third to the work at most.
void BurstReceiver::plan_stage(Job& job) const
{
    const std::vector<CodewordLayout>& layout = job.read.layout;
    const bool two = d_antennas.size() > 1;
    job.words = two ? std::max<size_t>(4 * job.words, 1) : job.words + 1;
    if (two && 4 * job.words > layout.size())
        job.words = layout.size();
    const CodewordLayout& word = layout[job.words - 1];
    const int64_t stretch = 4 * slack(word.end());
    const int64_t first = two ? -stretch : word.first - BurstDecoder::kLookBack - stretch,
                  end = word.end() + BurstDecoder::kLookAhead + stretch;
    job.stage = {std::max(job.start + first * d_sps, job.first),
                 std::min(job.start + end * d_sps, job.burst_end)};
    job.goes_on = false;
    job.state = Job::State::waiting;
}

/// Returns the source's samples, and gives the job's channel its blanks.
SampleView BurstReceiver::select(Job& job, Source source, BurstDecoder& decoder) const
{
    const auto& [clearer, other] = job.inputs;
    std::vector<SampleSpan>& blanks = job.read.estimate.blanks;
    if (source != Source::combined || !other.samples.data) {
        const Input& alone = job.inputs[source == Source::other];
        blanks = alone.blanks;
        return alone.samples;
    }
    const auto on_both = [&others = other.blanks, near = reach()](SampleSpan blank) {
        return std::any_of(others.begin(), others.end(), [&](SampleSpan each) {
            return each.end > blank.first - near && each.first < blank.end + near;
        });
    };
    blanks.clear();
    std::copy_if(clearer.blanks.begin(), clearer.blanks.end(), std::back_inserter(blanks), on_both);
    return decoder.combined({clearer.samples, other.samples}, *clearer.detection);
}

bool BurstReceiver::find_header()
{
    const std::optional<size_t> antenna = next_detection();
    if (!antenna)
        return false;
    const Detection detection = *d_antennas[*antenna].detection(d_final);
    BurstDecoder& decoder = d_decoders[detection.pattern];
    const BurstFormat& format = decoder.format();
    const int64_t header_end = detection.sample + decoder.header_samples();
    if (!d_final && header_end > heard_until())
        return false;

    Job& job = *std::find_if(d_pool.begin(), d_pool.end(), [this](const Job& other) {
        return std::find(d_jobs.begin(), d_jobs.end(), &other) == d_jobs.end();
    });
    const bool two = d_antennas.size() > 1;
    const auto other = two ? d_antennas[1 - *antenna].detection(d_final) : std::nullopt;
    d_antennas[*antenna].drop_detection();
    job.antenna = *antenna;
    job.inputs[0].detection = detection;
    job.inputs[1].detection = other && alike(*other, detection) ? other : std::nullopt;
    job.first = detection.sample - slack(0) * d_sps;
    job.stage = {job.first, header_end};
    gather(job);
    const auto read_header = [&](Source source) {
        return decoder.read_header(select(job, source, decoder), detection, std::nullopt, job.read,
                                   job.burst);
    };
    // If both fail, the other antenna's detection comes next in its own right.
    bool found = read_header(Source::combined);
    if (two && (!found || job.burst.fate == Burst::Fate::bad_header))
        found |= read_header(Source::clearer);
    if (!found)
        return true;
    job.state = Job::State::done;
    job.cancelled = job.extended = job.goes_on = false;
    job.header_end = 0;
    d_jobs.push_back(&job);
    if (job.burst.fate != Burst::Fate::packet)
        return true;

    format.payload_codewords(job.burst.header, job.read.layout);
    const int64_t symbols = job.read.layout.back().end() + BurstFormat::kRampSymbols;
    job.burst.samples = double(symbols * d_sps);
    job.start = std::llround(job.burst.sample);
    job.header_end = detection.sample + format.preamble_symbols() * d_sps;
    // A symbol short of the end, so that a burst with nothing after it is not kept waiting.
    job.burst_end = job.start + (symbols - 1) * d_sps;
    job.words = job.read.words = 0;
    plan_stage(job);
    search_from(std::max(job.header_end, job.burst_end - slack(symbols) * d_sps - reach()));
    return true;
}

void BurstReceiver::dispatch(Job& job)
{
    gather(job);
    if (d_workers.empty()) {
        decode(job, d_decoders);
        job.state = Job::State::done;
        return;
    }
    for (size_t i = 0; i < d_antennas.size(); ++i) {
        SampleView& samples = job.inputs[i].samples;
        job.inputs[i].copy.assign(samples.data, samples.data + (samples.end - samples.begin));
        samples.data = job.inputs[i].copy.data();
    }
    {
        const std::lock_guard lock(d_mutex);
        job.state = Job::State::queued;
    }
    d_queued.notify_one();
}

/// True if all the stage's words decode.
bool BurstReceiver::decode_from(Source source, Job& job, BurstDecoder& decoder, Deadline deadline)
{
    const std::optional<Detection>& detection = job.inputs[source == Source::other].detection;
    if (!detection)
        return false;
    const SampleView input = select(job, source, decoder);
    if (job.inputs[1].samples.data) { // the header was read with other weights
        const double samples = job.burst.samples;
        decoder.read_header(input.within(input.begin, detection->sample + decoder.header_samples()),
                            *detection, job.burst.header, job.read, job.burst);
        job.burst.samples = samples;
        job.read.words = 0;
    }
    job.burst.blanked = share_of(job.read.estimate.blanks, {job.first, job.stage.end});
    while (job.read.words < job.words)
        if (!decoder.read_word(input, job.read, d_monitoring, deadline, job.burst))
            return false;
    return true;
}

void BurstReceiver::decode(Job& job, Decoders& decoders)
{
    BurstDecoder& decoder = decoders[job.inputs[0].detection->pattern];
    const auto started = EffortClock::now();
    const Deadline deadline = d_budget.grant(job.first, job.stage.end);
    const bool two = job.inputs[1].samples.data; // then half of the time is kept for each alone
    bool decoded = decode_from(Source::combined, job, decoder,
                               two && deadline ? started + (*deadline - started) / 2 : deadline);
    if (!decoded && two) {
        const Burst combined = job.burst;
        decoded = decode_from(Source::clearer, job, decoder, deadline) ||
                  decode_from(Source::other, job, decoder, deadline);
        if (!decoded)
            job.burst = combined;
    }
    job.goes_on = decoded && job.words < job.read.layout.size();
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
    if (job.goes_on && !job.cancelled)
        return true; // its thread has only just finished a stage
    const Burst& burst = job.burst;
    const bool damaged = !job.cancelled && job.header_end > 0 && !burst.complete;
    const int64_t overrun = std::llround(burst.sample + burst.samples) - job.burst_end;
    if (damaged && burst.fate == Burst::Fate::bad_payload && !job.extended &&
        overrun > BurstFormat::kRampSymbols * d_sps) {
        // A slow clock stretched a long burst beyond the samples that it was given.
        const int64_t most = 4 * slack((job.burst_end - job.first) / d_sps) * d_sps;
        job.stage.end = job.burst_end += std::min(overrun, most) - d_sps;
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
