// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/limits.h"
#include <gnuradio/pcpm/code_blocks.h>

namespace gr::pcpm {
namespace {

class FecEncoder : public fec::generic_encoder
{
public:
    explicit FecEncoder(Code::sptr code) : generic_encoder("pcpm_encoder"), d_code(std::move(code))
    {
    }

    // Later releases of GNU Radio 3.10 made the input const; one of these two overrides.
    void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }
    void generic_work(const void* in, void* out)
    {
        try {
            d_code->encode(static_cast<const uint8_t*>(in), static_cast<uint8_t*>(out));
        } catch (const std::invalid_argument& fault) {
            // gr-fec gives a code no way to end the stream, and an exception would hang it.
            d_logger->error("{:s}; this frame is sent as zeros", fault.what());
            std::fill_n(static_cast<uint8_t*>(out), d_code->n(), 0);
        }
    }
    double rate() override { return 1 / d_code->rate(); }
    int get_input_size() override { return d_code->k(); }
    int get_output_size() override { return d_code->n(); }
    bool set_frame_size(unsigned size) override { return int(size) == d_code->k(); }

private:
    const Code::sptr d_code;
};

class FecDecoder : public fec::generic_decoder
{
public:
    FecDecoder(Code::sptr code, const DecodeOptions& options)
        : generic_decoder("pcpm_decoder"), d_code(std::move(code)),
          d_decoder(d_code->make_decoder()),
          d_limit(options.iterations.value_or(d_code->default_iterations())),
          d_early_stop(options.early_stop)
    {
        check_iterations(d_limit);
    }

    void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }
    void generic_work(const void* in, void* out)
    {
        d_iterations =
            d_decoder->decode(static_cast<const float*>(in), d_limit, d_early_stop).iterations;
        d_decoder->read(static_cast<uint8_t*>(out), nullptr);
    }
    double rate() override { return d_code->rate(); }
    int get_input_size() override { return d_code->n(); }
    int get_output_size() override { return d_code->k(); }
    bool set_frame_size(unsigned size) override { return int(size) == d_code->k(); }
    float get_iterations() override { return float(d_iterations); }

private:
    const Code::sptr d_code;
    const std::unique_ptr<Decoder> d_decoder;
    const int d_limit;
    const bool d_early_stop;
    int d_iterations = 0;
};

} // namespace

fec::generic_encoder::sptr fec_encoder(Code::sptr code)
{
    require(code != nullptr, "code is missing");
    return std::make_shared<FecEncoder>(std::move(code));
}

fec::generic_decoder::sptr fec_decoder(Code::sptr code, const DecodeOptions& options)
{
    require(code != nullptr, "code is missing");
    return std::make_shared<FecDecoder>(std::move(code), options);
}

} // namespace gr::pcpm
