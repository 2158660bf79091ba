// SPDX-License-Identifier: GPL-3.0-or-later
// The tuner and the receivers, fed from NumPy. pcpm.modem is their public face.
#include "arrays.h"
#include "blocks/failures.h"
#include "burst/burst_receiver.h"
#include "foreign/sync_word_receiver.h"
#include "sync/tuner.h"

namespace gr::pcpm {
namespace {

py::dict as_dict(const Burst& burst)
{
    return py::dict(
        "fate"_a = name_of(burst.fate),
        "data"_a = py::bytes(reinterpret_cast<const char*>(burst.bytes.data()), burst.bytes.size()),
        "sequence"_a = burst.header.sequence, "sample"_a = burst.sample,
        "samples"_a = burst.samples, "snr_db"_a = burst.esn0_db, "frequency"_a = burst.frequency,
        "code_rate"_a = burst.rate, "iterations"_a = burst.iterations,
        "phase_noise"_a = burst.phase_noise, "h"_a = burst.index,
        "delay_spread"_a = burst.delay_spread, "interference_db"_a = burst.interference_db,
        "response"_a = to_array(burst.response), "llr"_a = to_array(burst.llr),
        "aligned"_a = to_array(burst.aligned));
}

py::dict as_dict(const SyncWordFrame& frame)
{
    return py::dict("sample"_a = frame.sample, "frequency"_a = frame.frequency,
                    "snr_db"_a = frame.esn0_db, "sync_errors"_a = frame.sync_errors,
                    "truncated"_a = frame.truncated, "llr"_a = to_array(frame.llr));
}

/// A receiver whose reports wait, from whichever thread, until Python takes them.
template <class Receiver, class Report>
class Collecting
{
public:
    template <class... Arguments>
    explicit Collecting(const Arguments&... arguments)
        : receiver(arguments..., [this](const Report& report) {
              const std::lock_guard lock(d_mutex);
              d_reports.push_back(report);
          })
    {
    }

    py::list push(const py::object& given)
    {
        const auto samples = sample_array(given);
        const size_t count = flat_size(samples, "samples");
        without_gil([&] { receiver.push(samples.data(), count); });
        return take();
    }
    py::list finish()
    {
        without_gil([&] { receiver.finish(); });
        return take();
    }

private:
    py::list take()
    {
        const std::lock_guard lock(d_mutex);
        py::list all;
        for (const Report& report : std::exchange(d_reports, {}))
            all.append(as_dict(report));
        return all;
    }

    std::mutex d_mutex;
    std::vector<Report> d_reports;

public:
    Receiver receiver; // last, so that its threads end first
};

template <class Collector>
py::class_<Collector> bind_collector(py::module_& module, const char* name)
{
    return py::class_<Collector>(module, name)
        .def("push", &Collector::push, "samples"_a)
        .def("finish", &Collector::finish);
}

void bind_tuner(py::module_& module)
{
    py::class_<Tuner>(module, "Tuner")
        .def(py::init([](double ratio, double centre, bool mirrored) {
                 return Tuner({ratio, centre, mirrored});
             }),
             "ratio"_a, "centre"_a = 0.0, "mirrored"_a = false)
        .def(
            "push",
            [](Tuner& tuner, const py::object& given) {
                const auto samples = sample_array(given);
                const size_t count = flat_size(samples, "samples");
                std::vector<Sample> out;
                without_gil([&] { tuner.push(samples.data(), count, out); });
                return to_array(std::move(out));
            },
            "samples"_a)
        .def("finish", [](Tuner& tuner) {
            std::vector<Sample> out;
            tuner.finish(out);
            return to_array(std::move(out));
        });
}

} // namespace

void bind_streams(py::module_& module)
{
    module.def("take_block_failures", &take_block_failures);
    module.def("exit_on_terminate", &exit_on_terminate);
    bind_tuner(module);

    using Bursts = Collecting<BurstReceiver, Burst>;
    bind_collector<Bursts>(module, "BurstReceiver")
        .def(py::init([](const Link& link, double max_offset, int threads, bool monitoring) {
                 auto made =
                     std::make_unique<Bursts>(link, BurstReceiverOptions{max_offset, threads});
                 made->receiver.set_monitoring(monitoring);
                 return made;
             }),
             "link"_a, "max_offset"_a, "threads"_a, "monitoring"_a);

    using Frames = Collecting<SyncWordReceiver, SyncWordFrame>;
    bind_collector<Frames>(module, "SyncWordReceiver")
        .def(py::init([](const Cpm& cpm, const std::vector<uint8_t>& sync, int bits, int before,
                         bool inverted, double max_offset) {
                 return std::make_unique<Frames>(
                     cpm, SyncWordOptions{sync, bits, before, inverted, max_offset});
             }),
             "cpm"_a, "sync"_a, "bits"_a, "before"_a, "inverted"_a, "max_offset"_a);
}

} // namespace gr::pcpm
