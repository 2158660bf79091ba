// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/repeated_code.h"
#include "common/splitmix.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

class RepeatedDecoder : public Decoder
{
public:
    RepeatedDecoder(const Code& once, std::vector<int> source)
        : d_once(once.make_decoder()), d_source(std::move(source)), d_channel(d_source.size()),
          d_sum(once.n()), d_added(once.n())
    {
    }

    void load(const float* llr, bool new_frame) override
    {
        std::copy_n(llr, d_channel.size(), d_channel.begin());
        std::fill(d_sum.begin(), d_sum.end(), 0.0f);
        for (size_t i = 0; i < d_source.size(); ++i)
            d_sum[d_source[i]] += llr[i];
        d_once->load(d_sum.data(), new_frame);
    }

    Progress iterate() override { return d_once->iterate(); }

    void extrinsic(float* llr) const override
    {
        d_once->extrinsic(d_added.data());
        for (size_t i = 0; i < d_source.size(); ++i)
            llr[i] = d_added[d_source[i]] + d_sum[d_source[i]] - d_channel[i];
    }

    void read(uint8_t* bits, float* llr) const override { d_once->read(bits, llr); }

private:
    std::unique_ptr<Decoder> d_once;
    std::vector<int> d_source;
    std::vector<float> d_channel, d_sum;
    mutable std::vector<float> d_added;
};

} // namespace

RepeatedCode::RepeatedCode(Code::sptr once, int copies)
    : Code(once->k(), copies * once->n()), d_once(std::move(once))
{
    SplitMix random(n());
    for (int copy = 0; copy < copies; ++copy)
        for (int bit : random.permutation(d_once->n()))
            d_source.push_back(bit);
}

void RepeatedCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    thread_local std::vector<uint8_t> word;
    word.resize(d_once->n());
    d_once->encode(bits, word.data());
    for (int bit : d_source)
        *coded++ = word[bit];
}

std::unique_ptr<Decoder> RepeatedCode::make_decoder() const
{
    return std::make_unique<RepeatedDecoder>(*d_once, d_source);
}

} // namespace gr::pcpm
