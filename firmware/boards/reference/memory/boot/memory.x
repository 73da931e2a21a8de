/* The bootloader has the flash below the active slot. */
MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 96K
  RAM   : ORIGIN = 0x20000000, LENGTH = 16K
}
