// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// NumPy arrays in and out, with the checks that a silent cast would skip.
#include "common/check.h"
#include <gnuradio/pcpm/link.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

namespace gr::pcpm {

void bind_cpm(py::module_& module);
void bind_link(py::module_& module);
void bind_own_codes(py::module_& module);
void bind_internals(py::module_& module);
void bind_streams(py::module_& module);
void bind_blocks(py::module_& module);
void bind_foreign_blocks(py::module_& module);

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// \p kinds are NumPy's letters for the types that may be converted.
template <class T>
Array<T> array_of(const py::handle& value, const char* name, const std::string& kinds,
                  const char* wanted)
{
    const py::array given = py::array::ensure(value);
    require(bool(given), name, " must be an array of ", wanted);
    require(given.size() == 0 || kinds.find(given.dtype().kind()) != std::string::npos, name,
            " has the type ", std::string(py::str(given.dtype())), "; it must hold ", wanted);
    return Array<T>::ensure(given);
}

inline Array<float> llr_array(const py::handle& value, const char* name)
{
    return array_of<float>(value, name, "fiu", "real numbers");
}

inline Array<Sample> sample_array(const py::handle& value)
{
    return array_of<Sample>(value, "samples", "c", "complex numbers");
}

inline Array<uint8_t> bit_array(const py::handle& value)
{
    if (!py::isinstance<py::array_t<uint8_t>>(value)) {
        const Array<double> wide = array_of<double>(value, "bits", "biuf", "0 and 1");
        for (py::ssize_t i = 0; i < wide.size(); ++i)
            require(wide.data()[i] == 0 || wide.data()[i] == 1, "bit ", i, " has the value ",
                    wide.data()[i], "; it must be 0 or 1 (packed bytes must be unpacked first)");
    }
    return Array<uint8_t>::ensure(value);
}

inline double rate_of(const py::object& given)
{
    try {
        const py::list parts = py::str(given).attr("split")("/", 1);
        return double(py::float_(parts[0])) /
               (parts.size() == 2 ? double(py::float_(parts[1])) : 1);
    } catch (const py::error_already_set&) {
        throw std::invalid_argument(text("rate is ", std::string(py::repr(given)),
                                         "; it must be a number or a fraction, such as '2/3'"));
    }
}

inline size_t flat_size(const py::array& array, const char* name)
{
    require(array.ndim() == 1, name, " has ", array.ndim(), " dimensions; it must have 1");
    return array.size();
}

/// One frame, or a 2-D batch with a frame in each row.
struct Frames {
    Frames(const py::array& array, const char* name, py::ssize_t length)
        : batch(array.ndim() == 2), count(batch ? array.shape(0) : 1)
    {
        require(array.ndim() == 1 || batch, name, " has ", array.ndim(),
                " dimensions; it must be one frame or a 2-D batch");
        require(array.shape(batch) == length, name, " has frames of length ", array.shape(batch),
                "; they must be ", length, " long");
    }
    template <class T>
    Array<T> make(py::ssize_t length) const
    {
        return batch ? Array<T>({count, length}) : Array<T>(length);
    }

    bool batch;
    py::ssize_t count;
};

/// Hands the vector's memory to NumPy.
template <class T>
Array<T> to_array(std::vector<T> values)
{
    auto* owned = new std::vector<T>(std::move(values));
    const py::capsule owner(owned, [](void* p) { delete static_cast<std::vector<T>*>(p); });
    return Array<T>(py::ssize_t(owned->size()), owned->data(), owner);
}

template <class Work>
auto without_gil(const Work& work)
{
    const py::gil_scoped_release released;
    return work();
}

} // namespace gr::pcpm
