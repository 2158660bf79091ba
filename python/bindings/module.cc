// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "common/simd.h"

PYBIND11_MODULE(_core, module)
{
    module.doc() = "The compiled part of gnuradio.pcpm.";
    module.attr("pybind11_version") =
        gr::pcpm::text(PYBIND11_VERSION_MAJOR, ".", PYBIND11_VERSION_MINOR, ".",
                       PYBIND11_TOSTRING(PYBIND11_VERSION_PATCH));
    if (const char* name = std::getenv("PCPM_ISA"))
        gr::pcpm::use_simd_target(name);
    // The blocks' base classes must be registered first.
    py::module_::import("gnuradio.gr");
    gr::pcpm::bind_cpm(module);
    gr::pcpm::bind_link(module);
    gr::pcpm::bind_internals(module);
    gr::pcpm::bind_streams(module);
    gr::pcpm::bind_blocks(module);
    gr::pcpm::bind_foreign_blocks(module);
}
