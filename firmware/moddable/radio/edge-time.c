#include "xsmc.h"

#include "digitalbank.h"
#include "esp_attr.h"
#include "esp_timer.h"

// The low half of the clock, because a 32-bit store cannot be read half done. Ages stay right for 71 minutes.
static volatile uint32_t gLastEdgeUs;

static uint8_t IRAM_ATTR noteEdge(void *refcon)
{
	(void)refcon;
	gLastEdgeUs = (uint32_t)esp_timer_get_time();
	return 0; // The SDK goes on to call the script's onReadable.
}

void xs_xorelay_watch_edges(xsMachine *the)
{
	xsDigitalBankHostHooks hooks = (xsDigitalBankHostHooks)xsGetHostHooks(xsArg(0));
	if (!hooks->doSetOnReadable(hooks->doValidate(the, &xsArg(0)), noteEdge, NULL))
		xsUnknownError("the pin has no onReadable");
}

void xs_xorelay_edge_age(xsMachine *the)
{
	// Read first, so that an edge between the two readings cannot make the age negative.
	uint32_t edgeUs = gLastEdgeUs;
	xsmcSetNumber(xsResult, (uint32_t)esp_timer_get_time() - edgeUs);
}
