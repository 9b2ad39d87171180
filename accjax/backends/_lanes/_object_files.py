"""The symbols that an object file needs from outside, read from its symbol table.

LLVM's loader ends the process if one is missing, so they are looked up first. The layouts are
those of the System V ABI for 64-bit ELF, and of <mach-o/loader.h> and <mach-o/nlist.h>.
"""

import struct
from collections.abc import Iterator

_ELF_MAGIC = b"\x7fELF"
_SHT_SYMTAB, _SHN_UNDEF = 2, 0
_LC_SYMTAB, _N_TYPE, _N_UNDF = 2, 0x0E, 0
_MACH_HEADER_BYTES = 32


def undefined_symbols(code: bytes) -> set[str]:
    """By their names in C."""
    names = _undefined_in_elf(code) if code.startswith(_ELF_MAGIC) else _undefined_in_mach_o(code)
    return set(filter(None, names))


def _text_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()


def _undefined_in_elf(code: bytes) -> Iterator[str]:
    headers_start, header_bytes, count = struct.unpack_from("<40xQ10xHH", code)
    # Of each section: its type, start and size, and the section that holds its names.
    sections = [
        struct.unpack_from("<4xI16xQQI", code, headers_start + number * header_bytes)
        for number in range(count)
    ]
    for kind, start, size, names_section in sections:
        if kind != _SHT_SYMTAB:
            continue
        names_start = sections[names_section][1]
        for name, section in struct.iter_unpack("<I2xH16x", code[start : start + size]):
            if section == _SHN_UNDEF:
                yield _text_at(code, names_start + name)


def _undefined_in_mach_o(code: bytes) -> Iterator[str]:
    (command_count,) = struct.unpack_from("<16xI", code)
    position, symbol = _MACH_HEADER_BYTES, struct.Struct("<IB11x")
    for _ in range(command_count):
        command, size, start, count, names_start = struct.unpack_from("<5I", code, position)
        position += size
        if command != _LC_SYMTAB:
            continue
        for name, flags in symbol.iter_unpack(code[start : start + count * symbol.size]):
            if flags & _N_TYPE == _N_UNDF:
                # Mach-O puts an underscore before each name.
                yield _text_at(code, names_start + name).removeprefix("_")
