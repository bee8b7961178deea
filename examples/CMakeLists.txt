# cmake -S examples -B build -DCMAKE_PREFIX_PATH=PREFIX [-DLINKING=static] && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(talkburst_examples C CXX)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)
set(LINKING shared CACHE STRING "shared or static")

find_package(talkburst 0.1 REQUIRED)
find_package(Threads REQUIRED)

foreach(source c/forward.c c/judge.c c/switch.c cpp/server.cpp)
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} talkburst::${LINKING} Threads::Threads)
endforeach()
