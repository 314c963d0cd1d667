mod build/php/klfu.so
mod userspace/php/klfu.ini
