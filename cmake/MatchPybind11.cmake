# Two modules see each other's classes only if pybind11 gave them the same tag. It holds the version
# of pybind11's internals, which must be equal, and the compiler's name, which may differ and which
# conda-forge leaves out. PCPM_PYBIND11_DEFINITIONS give ours that of GNU Radio's.
execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -c "from gnuradio.gr import gr_python; print(gr_python.__file__)"
    OUTPUT_VARIABLE their_module OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(EXISTS "${their_module}")
    file(STRINGS ${their_module} their_tag REGEX "__pybind11_internals_v[0-9]+.*__" LIMIT_COUNT 1)
endif()
if(NOT their_tag MATCHES "(__pybind11_internals_v[0-9]+([A-Za-z0-9_]*)__)")
    message(WARNING "${PYTHON_EXECUTABLE} cannot import GNU Radio, so its pybind11 is not checked.")
    return()
endif()
set(their_tag ${CMAKE_MATCH_1})
set(PCPM_PYBIND11_DEFINITIONS
    "-DPYBIND11_COMPILER_TYPE=\"${CMAKE_MATCH_2}\"" "-DPYBIND11_STDLIB=\"\"" "-DPYBIND11_BUILD_ABI=\"\"")

if(NOT PCPM_PYBIND11_MATCHED STREQUAL "${their_tag} ${pybind11_DIR} ${pybind11_VERSION}")
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/tag.cc "#include <pybind11/pybind11.h>
        static_assert(std::string_view(PYBIND11_INTERNALS_ID) == \"${their_tag}\");")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    try_compile(matches ${CMAKE_CURRENT_BINARY_DIR}/tag ${CMAKE_CURRENT_BINARY_DIR}/tag.cc
        CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${pybind11_INCLUDE_DIRS};${PYTHON_INCLUDE_DIRS}"
        COMPILE_DEFINITIONS ${PCPM_PYBIND11_DEFINITIONS} CXX_STANDARD 17 OUTPUT_VARIABLE said)
    unset(CMAKE_TRY_COMPILE_TARGET_TYPE)
    if(NOT matches)
        execute_process(COMMAND gnuradio-config-info --pybind OUTPUT_VARIABLE wanted OUTPUT_STRIP_TRAILING_WHITESPACE)
        message(FATAL_ERROR "${said}\nGNU Radio was built with pybind11 ${wanted}, and would not load a module "
            "built with ${pybind11_VERSION} from ${pybind11_DIR}. Install that version, and pass -Dpybind11_DIR= for it.")
    endif()
    set(PCPM_PYBIND11_MATCHED "${their_tag} ${pybind11_DIR} ${pybind11_VERSION}" CACHE INTERNAL "")
endif()
