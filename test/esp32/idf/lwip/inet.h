// ESP-IDF keeps lwIP in a submodule, which a plain clone lacks. XS includes this header, and our C uses none of it.
