# A user's project, built against an installed covsteer.
cmake_minimum_required(VERSION 3.18)
project(outside LANGUAGES C)

find_package(covsteer 0.1 REQUIRED)

add_executable(quickstart_shared quickstart.c)
target_link_libraries(quickstart_shared PRIVATE covsteer::covsteer)
add_executable(quickstart_static quickstart.c)
target_link_libraries(quickstart_static PRIVATE covsteer::covsteer_static)

add_executable(from_file_shared from_file.c)
target_link_libraries(from_file_shared PRIVATE covsteer::covsteer_io)
add_executable(from_file_static from_file.c)
target_link_libraries(from_file_static PRIVATE covsteer::covsteer_io_static)
