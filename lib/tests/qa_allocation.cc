// SPDX-License-Identifier: GPL-3.0-or-later
// The steady state allocates nothing, so memory cannot grow with a stream either.
#include "burst/burst_receiver.h"
#include "burst/transmitter.h"
#include "cpm/modulator.h"
#include "cpm/stream_demodulator.h"
#include "link/frame_receiver.h"
#include "tests/support.h"

// The sanitizers bring their own operators, and mixing the two sets trips them.
#ifndef __SANITIZE_ADDRESS__
namespace {
std::atomic<int64_t> allocations{0};

void* counted(size_t size, size_t alignment)
{
    ++allocations;
    void* memory = nullptr;
    return posix_memalign(&memory, alignment, size) == 0 ? memory : throw std::bad_alloc();
}
} // namespace

void* operator new(size_t size) { return counted(size, alignof(max_align_t)); }
void* operator new(size_t size, std::align_val_t alignment)
{
    return counted(size, size_t(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { std::free(memory); }

namespace gr::pcpm {
namespace {

template <class Work>
int64_t steady_allocations(const Work& work)
{
    const int64_t cold = allocations;
    for (int i = 0; i < 12; ++i)
        work();
    const int64_t warm = allocations;
    BOOST_TEST(warm > cold); // the counter works
    const int64_t before = allocations;
    for (int i = 0; i < 12; ++i)
        work();
    return allocations - before;
}

} // namespace

BOOST_AUTO_TEST_CASE(links_allocate_nothing_once_warm)
{
    for (const char* name : {"p-rc-1.0", "sc-rc-1.0", "best-1.0"}) {
        const Link link = Link::preset(name);
        auto bits = random_bits(link.k(), 1);
        std::vector<Sample> samples(link.samples());
        std::vector<uint8_t> coded(size_t(link.symbols()) * link.cpm().m());
        BitModulator modulator(link.cpm());
        LinkStreamReceiver receiver(link);
        StreamDemodulator demodulator(link.cpm(), true, 0);
        std::vector<float> llr;
        llr.reserve(4 * samples.size());
        uint64_t seed = 0;
        BOOST_TEST(0 == steady_allocations([&] {
                       link.code()->encode(bits.data(), coded.data());
                       modulator.modulate(coded.data(), link.symbols(), samples.data());
                       add_noise(samples.data(), samples.size(), link.noise_var(3.5), ++seed, 0,
                                 samples.data());
                       receiver.receive(samples.data(), std::nullopt, {}, bits.data());
                       llr.clear();
                       demodulator.push(samples.data(), samples.size(), std::nullopt, llr);
                   }));
    }
}

BOOST_AUTO_TEST_CASE(bursts_allocate_nothing_once_warm)
{
    const Link link = Link::preset("sc-rc-1.0");
    BurstTransmitter transmitter(link);
    int packets = 0;
    BurstReceiver receiver(
        link, {}, [&packets](const Burst& burst) { packets += burst.fate == Burst::Fate::packet; });
    const std::vector<uint8_t> bytes(1500, 7);
    std::vector<Sample> samples;
    BOOST_TEST(0 == steady_allocations([&] {
                   samples.clear();
                   transmitter.transmit(bytes.data(), bytes.size(), 0, std::nullopt, samples);
                   add_noise(samples.data(), samples.size(), link.noise_var(3.5), 1, 0,
                             samples.data());
                   receiver.push(samples.data(), samples.size());
               }));
    BOOST_TEST(packets == 24);
}

} // namespace gr::pcpm
#endif
