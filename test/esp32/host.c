// Runs a linked image on this machine, and speaks the part of xsnap's protocol that engine.ts uses.

#include "xsAll.h"
#include "xs.h"

#define kUnusedStack 0xA5

extern void *xsPreparationAndCreation(xsCreation **creation);

static FILE *gInput, *gOutput;
static char gMessage[1 << 16];

// Math.random calls this. It is the same generator as in bundled.ts.
int rand(void)
{
	static uint64_t state = 1;
	return (int)(state = state * 48271 % 2147483647);
}

void fxAbort(xsMachine *the, int status)
{
	fprintf(stderr, "%s\n", fxAbortString(status));
	exit(status);
}

static void sendMessage(const char *prefix, const char *text)
{
	fprintf(gOutput, "%zu:%s%s,", strlen(prefix) + strlen(text), prefix, text);
	fflush(gOutput);
}

static void receiveMessage(void)
{
	size_t length;
	if (fscanf(gInput, "%zu:", &length) != 1 || length >= sizeof(gMessage) || !fread(gMessage, length + 1, 1, gInput))
		exit(0);
	gMessage[length] = 0;
}

static void askHost(xsMachine *the)
{
	sendMessage("?", xsToString(xsArg(0)));
	receiveMessage();
	xsResult = xsString(gMessage + 1);
}

static int countSlotsInChunks(xsMachine *the)
{
	int count = 0;
	for (txSlot *heap = the->firstHeap; heap; heap = heap->next)
		for (txSlot *slot = heap + 1; slot < heap->value.reference; slot++)
			if ((slot->kind == XS_ARRAY_KIND || slot->kind == XS_STACK_KIND) && slot->value.array.address)
				count += ((txChunk *)slot->value.array.address - 1)->size / sizeof(txSlot);
	return count;
}

static void sendHeap(xsMachine *the)
{
	unsigned char *used = (unsigned char *)the->stackBottom;
	while (*used == kUnusedStack)
		used++;
	xsCollectGarbage();
	snprintf(gMessage, sizeof(gMessage), "{\"slots\":%d,\"chunkBytes\":%d,\"slotsInChunks\":%d,\"peakStackSlots\":%d}\1",
		(int)the->currentHeapCount, (int)the->currentChunksSize, countSlotsInChunks(the), (int)(the->stackTop - (txSlot *)used));
	sendMessage(".", gMessage);
}

int main(void)
{
	xsMachine *machine = fxPrepareMachine(NULL, xsPreparationAndCreation(NULL), "xorelay", NULL, NULL);
	gInput = fdopen(3, "rb");
	gOutput = fdopen(4, "wb");
	memset(machine->stackBottom, kUnusedStack, (char *)machine->stack - (char *)machine->stackBottom);
	xsBeginHost(machine);
	xsVars(1);
	xsVar(0) = xsNewHostFunction(askHost, 1);
	xsSet(xsGlobal, xsID("askHost"), xsVar(0));
	xsImportNow("entry");
	for (;;) {
		receiveMessage();
		xsTry {
			if (gMessage[0] == 'h')
				sendHeap(the);
			else {
				xsVar(0) = xsString(gMessage + 1);
				xsCall1(xsGlobal, xsID("onEvent"), xsVar(0));
				while (mxPendingJobs.value.reference->next)
					fxRunPromiseJobs(the);
				xsVar(0) = xsCall0(xsGlobal, xsID("takeCalls"));
				sendMessage(".\1", xsToString(xsVar(0)));
			}
		}
		xsCatch {
			sendMessage("!", xsToString(xsException));
		}
	}
	xsEndHost(machine);
}
