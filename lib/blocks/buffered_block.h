// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/renewable.h"
#include "common/check.h"
#include <gnuradio/pcpm/stream_block.h>

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <atomic>
#include <cmath>
#include <deque>
#include <mutex>

namespace gr::pcpm {

/// Whether the block's input will get nothing beyond the \p available items.
inline bool input_ends_after(const gr::block& block, int available, int port = 0)
{
    const buffer_reader_sptr reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() <= available;
}

inline void require_same_sps(int wanted, int present)
{
    require(wanted == present, "it has ", wanted, " samples a symbol, and the block was made for ",
            present);
}

template <class Item>
io_signature::sptr one_stream()
{
    return io_signature::make(1, 1, sizeof(Item));
}

/// A stream block that keeps its own input and output, so it needs nothing of the scheduler's
/// buffers: any frame fits, and the end of the input is seen and flushed.
template <class In, class Out>
class BufferedBlock : virtual public stream_block
{
public:
    std::string error() const override
    {
        const std::lock_guard lock(d_error_mutex);
        return d_error;
    }
    uint64_t missing_items() const override { return d_missing; }

    /// A new run has new buffers; after lock() and unlock() the stream goes on.
    bool start() override
    {
        if (nitems_read(0) == 0) {
            d_ready.clear();
            d_tags.clear();
            d_sent = d_consumed = d_produced = d_missing = 0;
            d_ended = false;
            set_error("");
            restart();
        }
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_sent < d_ready.size() || d_ended || input_ends_after(*this, 0) ? 0 : 1;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_sent == d_ready.size()) {
            d_ready.clear();
            d_sent = 0;
            if (d_ended)
                return WORK_DONE;
            try {
                take(static_cast<const In*>(inputs[0]), available[0]);
            } catch (const std::exception& fault) {
                // An exception would end this thread only, and the flowgraph would hang.
                d_logger->error("{:s}; the stream ends here", fault.what());
                set_error(fault.what());
                d_ended = true;
            }
        }
        const size_t count = std::min<size_t>(room, d_ready.size() - d_sent);
        std::copy_n(d_ready.data() + d_sent, count, static_cast<Out*>(outputs[0]));
        d_sent += count;
        d_produced += count;
        return int(count);
    }

protected:
    /// Every \p items_in input items give \p items_out.
    BufferedBlock(uint64_t items_in, uint64_t items_out)
        : d_items_in(items_in), d_items_out(items_out)
    {
        set_relative_rate(items_out, items_in);
        set_tag_propagation_policy(TPP_DONT);
    }

    virtual void restart() = 0;
    /// Appends what the new items complete.
    virtual void process(const In* in, size_t count, std::vector<Out>& out) = 0;
    virtual void finish(std::vector<Out>& out) = 0;

    /// The position in the stream of the first item that process() is given.
    uint64_t consumed() const { return d_consumed; }
    /// For a block whose rate is only nominal. Its tags wait until place_tags() reaches them.
    void defer_tags() { d_deferred = true; }
    /// The \p count groups of \p size items that the output has just gained stand for the input at
    /// \p first, first + \p step, and so on. Each tag so far goes to the nearest group.
    void place_tags(double first, double step, size_t count, size_t size)
    {
        for (; !d_tags.empty() && count > 0; d_tags.pop_front()) {
            const double group =
                std::max(std::round((double(d_tags[0].offset) - first) / step), 0.0);
            if (group >= double(count))
                break;
            add_tag(d_tags[0], d_produced + d_ready.size() - (count - size_t(group)) * size);
        }
    }
    void report_missing(uint64_t items, const char* consequence)
    {
        d_missing = items;
        d_logger->warn("the input ended {:d} items short of a whole symbol or frame; {:s}", items,
                       consequence);
    }

private:
    void take(const In* in, int available)
    {
        if (available == 0) {
            if ((d_ended = input_ends_after(*this, 0))) {
                finish(d_ready);
                place_tags(0, INFINITY, std::min<size_t>(d_ready.size(), 1), 1); // on the last item
            }
            return;
        }
        constexpr uint64_t most_output = 16384;
        const int count =
            int(std::clamp<uint64_t>(most_output * d_items_in / d_items_out, 1, available));
        get_tags_in_window(d_new_tags, 0, 0, count);
        for (tag_t& tag : d_new_tags) {
            const uint64_t at = tag.offset = d_consumed + tag.offset - nitems_read(0);
            if (d_deferred)
                d_tags.push_back(tag);
            else
                add_tag(tag,
                        at / d_items_in * d_items_out + at % d_items_in * d_items_out / d_items_in);
        }
        process(in, count, d_ready);
        d_consumed += count;
        consume_each(count);
    }

    void add_tag(tag_t tag, uint64_t position)
    {
        tag.offset = nitems_written(0) + position - d_produced;
        add_item_tag(0, tag);
    }

    void set_error(const std::string& message)
    {
        const std::lock_guard lock(d_error_mutex);
        d_error = message;
    }

    const uint64_t d_items_in, d_items_out;
    std::vector<Out> d_ready;
    std::vector<tag_t> d_new_tags;
    std::deque<tag_t> d_tags; // deferred, with their positions in the input stream
    size_t d_sent = 0;
    uint64_t d_consumed = 0, d_produced = 0;
    bool d_ended = false, d_deferred = false;
    std::atomic<uint64_t> d_missing{0};
    mutable std::mutex d_error_mutex;
    std::string d_error;
};

/// A BufferedBlock that turns whole frames into whole frames.
template <class In, class Out>
class FrameBlock : public BufferedBlock<In, Out>
{
protected:
    /// A last frame is completed with zeros if it has \p least_items, and only reported if not.
    FrameBlock(size_t items_in, size_t items_out, size_t least_items = 1)
        : BufferedBlock<In, Out>(items_in, items_out), d_frame_in(items_in), d_frame_out(items_out),
          d_least(least_items)
    {
    }

    virtual void convert(const In* in, size_t frames, Out* out) = 0;
    void restart() override { d_held.clear(); }

    /// Each input byte must be one of so many symbols; 0 if it must be a bit.
    int d_levels = 0;

private:
    void emit(const In* in, size_t frames, std::vector<Out>& out)
    {
        out.resize(out.size() + frames * d_frame_out);
        convert(in, frames, out.data() + out.size() - frames * d_frame_out);
    }

    void process(const In* in, size_t count, std::vector<Out>& out) override
    {
        if constexpr (std::is_same_v<In, uint8_t>)
            require_below(d_levels ? "symbol" : "bit", in, count, std::max(d_levels, 2),
                          this->consumed());
        const In* end = in + count;
        if (!d_held.empty()) {
            const size_t taken = std::min(count, d_frame_in - d_held.size());
            d_held.insert(d_held.end(), in, in + taken);
            if (d_held.size() < d_frame_in)
                return;
            emit(d_held.data(), 1, out);
            in += taken;
        }
        const size_t frames = (end - in) / d_frame_in;
        emit(in, frames, out);
        d_held.assign(in + frames * d_frame_in, end);
    }

    void finish(std::vector<Out>& out) override
    {
        if (d_held.empty())
            return;
        const bool usable = d_held.size() >= d_least;
        this->report_missing(d_frame_in - d_held.size(),
                             usable ? "zeros complete it" : "too little of it is there to decode");
        d_held.resize(d_frame_in);
        if (usable)
            emit(d_held.data(), 1, out);
    }

    const size_t d_frame_in, d_frame_out, d_least;
    std::vector<In> d_held;
};

} // namespace gr::pcpm
