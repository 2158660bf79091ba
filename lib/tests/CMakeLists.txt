find_package(Boost REQUIRED COMPONENTS unit_test_framework)
file(GLOB test_sources CONFIGURE_DEPENDS qa_*.cc)
add_executable(core_tests ${test_sources})
target_link_libraries(core_tests PRIVATE pcpm-core Boost::unit_test_framework)
target_compile_options(core_tests PRIVATE -O1
    $<$<CXX_COMPILER_ID:GNU>:-Wno-mismatched-new-delete>) # qa_allocation replaces both
add_test(NAME core COMMAND core_tests)

if(NOT PCPM_SANITIZE)
    add_executable(loss_to_exact EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/bench/loss_to_exact.cc)
    target_link_libraries(loss_to_exact PRIVATE pcpm-core)
    add_executable(flex_graph EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/tools/flex_graph.cc)
    target_link_libraries(flex_graph PRIVATE pcpm-core)

    find_package(SoapySDR QUIET CONFIG)
    if(SoapySDR_FOUND)
        add_library(loopback_radio MODULE loopback_radio.cc)
        target_link_libraries(loopback_radio PRIVATE SoapySDR)
        set_target_properties(loopback_radio PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
    endif()
endif()
