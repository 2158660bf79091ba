// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arrays.h"
#include <gnuradio/block.h>

namespace gr::pcpm {

template <class Block, class... Bases>
using BlockClass = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// A Link serves wherever its modulation or its code is wanted.
template <class Part>
py::object part_of(const py::object& given, const char* name, const char* wanted)
{
    py::object part = py::isinstance<Link>(given) ? py::object(given.attr(name)) : given;
    require(py::isinstance<Part>(part), name, " is ", std::string(py::repr(given)), "; it must be ",
            wanted, " or a Link");
    return part;
}
inline Cpm cpm_of(const py::object& given)
{
    return part_of<Cpm>(given, "cpm", "a Cpm").cast<const Cpm&>();
}
inline Code::sptr code_of(const py::object& given)
{
    if (py::isinstance<Link>(given))
        return given.cast<const Link&>().padded_code();
    return part_of<Code>(given, "code", "a code").cast<std::shared_ptr<Code>>();
}

} // namespace gr::pcpm
