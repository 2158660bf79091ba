find_package(pybind11 REQUIRED CONFIG)
include(${PROJECT_SOURCE_DIR}/cmake/MatchPybind11.cmake)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_core NO_EXTRAS ${binding_sources})
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_core PRIVATE gnuradio-pcpm)
target_compile_definitions(_core PRIVATE ${PCPM_PYBIND11_DEFINITIONS})
# Glue: the time to compile it matters more than its speed.
target_compile_options(_core PRIVATE -Og)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 4)

# The build tree's python/ folder works on PYTHONPATH, and follows edits to the sources.
set(package ${CMAKE_CURRENT_BINARY_DIR}/gnuradio/pcpm)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/pcpm pcpm/[a-z]* pcpm/_*.py*)
foreach(entry ${entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/pcpm/${entry} ${package}/${entry} SYMBOLIC)
endforeach()

set(PCPM_INTERPRETER ${PYTHON_EXECUTABLE})
set(PCPM_SITE_FROM_BIN ../python)
configure_file(${PROJECT_SOURCE_DIR}/apps/pcpm.in ${PROJECT_BINARY_DIR}/bin/pcpm @ONLY)

if(ENABLE_TESTING)
    # ./run's environment has the optional packages; without it, their tests are skipped.
    set(test_python ${PYTHON_EXECUTABLE})
    if(EXISTS ${PROJECT_BINARY_DIR}/venv/bin/python)
        set(test_python ${PROJECT_BINARY_DIR}/venv/bin/python)
    endif()
    file(GLOB suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/qa qa/qa_*.py)
    list(REMOVE_ITEM suites qa_core.py) # ctest runs that program directly
    foreach(suite ${suites})
        add_test(NAME ${suite} COMMAND ${test_python} -m pytest python/qa/${suite} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
        set_tests_properties(${suite} PROPERTIES ENVIRONMENT
            "PYTHONPATH=${CMAKE_CURRENT_BINARY_DIR};PCPM_BUILD_DIR=${PROJECT_BINARY_DIR};GRC_BLOCKS_PATH=${PROJECT_SOURCE_DIR}/grc")
    endforeach()
endif()
