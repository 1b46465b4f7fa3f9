// xsAll.h shows how full the heaps are, which the SDK tells only a debugger.
#include "xsAll.h"
#include "xs.h"

#include "esp_attr.h"
#include "esp_rom_crc.h"
#include "esp_rtc_time.h"
#include "esp_system.h"

// No reset clears these, and after a loss of power they hold noise.
static RTC_NOINIT_ATTR struct {
	uint32_t crc;
	char text[512];
} gKept[2];

static uint32_t crcOf(int slot)
{
	return esp_rom_crc32_le(1, (const uint8_t *)gKept[slot].text, sizeof(gKept[slot].text));
}

// It allocates nothing, so it still works when memory is full.
void xs_xorelay_keep(xsMachine *the)
{
	int slot = xsToInteger(xsArg(0)) & 1;
	const char *text = xsToString(xsArg(1));
	size_t length = c_strlen(text);

	c_memset(gKept[slot].text, 0, sizeof(gKept[slot].text));
	c_memcpy(gKept[slot].text, text, length < sizeof(gKept[slot].text) ? length : sizeof(gKept[slot].text) - 1);
	gKept[slot].crc = crcOf(slot);
}

void xs_xorelay_recall(xsMachine *the)
{
	int slot = xsToInteger(xsArg(0)) & 1;
	if (gKept[slot].text[0] && (gKept[slot].crc == crcOf(slot)))
		xsResult = xsString(gKept[slot].text);
}

void xs_xorelay_reset_reason(xsMachine *the)
{
	xsResult = xsInteger(esp_reset_reason());
}

void xs_xorelay_rtc_seconds(xsMachine *the)
{
	xsResult = xsInteger(esp_rtc_get_time_us() / 1000000);
}

// Slots and chunks have a fixed heap each, and the board stops when either is full.
void xs_xorelay_free_bytes(xsMachine *the)
{
	xsCollectGarbage();
	int chunkBytes = the->maximumChunksSize - the->currentChunksSize;
	int slotBytes = (the->maximumHeapCount - the->currentHeapCount) * sizeof(txSlot);
	xsResult = xsInteger(chunkBytes < slotBytes ? chunkBytes : slotBytes);
}

void xs_xorelay_restart(xsMachine *the)
{
	esp_restart();
}
