// Connects nowhere. It echoes what it is given, from a thread of its own, or misbehaves to order.
#include <float.h>
#include <string.h>
#include <string>
#include <thread>
#include "USTPFtdcTraderApi.h"

struct Trader : CUstpFtdcTraderApi {
    CUstpFtdcTraderSpi *spi;
    std::string front;
    int resume;

    void Release() { spi->OnFrontDisconnected(0); delete this; }
    void Init() { spi->OnRtnSetting(front.c_str(), resume); spi->OnFrontConnected(); }
    void RegisterFront(char *address) { front = address; }
    void RegisterSpi(CUstpFtdcTraderSpi *given) { spi = given; }
    void SubscribePrivateTopic(USTP_TE_RESUME_TYPE type) { resume = type; }
    int SubMarketData(char *ids[], int count) { spi->OnRtnSetting(ids[0], count); return 0; }
    int ReqByReference(int &) { return 0; }

    int ReqChangeCenter(CUstpFtdcCenterField *given, int id) {
        CUstpFtdcCenterField center = *given;
        center.Price *= 2;
        center.Amount += center.Center;
        CUstpFtdcRspInfoField info = {7, "\xb4\xed\xce\xf3"};
        std::thread([&] { spi->OnRspChangeCenter(&center, &info, id, false); }).join();
        return 0;
    }

    int ReqMischief(int kind, int id) {
        CUstpFtdcCenterField center = {};
        switch (kind) {
        case 1: spi->OnRspChangeCenter(0, 0, id, true); return 0;
        case 2: strcpy(center.Name, "a\xff"); break;
        case 3: center.Price = DBL_MAX; break;
        case 4: memset(center.Name, 'x', sizeof center.Name); center.Center = 0x4141; break;
        case 5: spi->OnFrontDisconnected(0x2001); return 0;
        case 6: return *(volatile int *)0;
        default: return kind;
        }
        spi->OnRspChangeCenter(&center, 0, id, true);
        return 0;
    }
};

CUstpFtdcTraderApi *CUstpFtdcTraderApi::CreateFtdcTraderApi(const char *) { return new Trader; }
const char *CUstpFtdcTraderApi::GetVersion(int &, int &) { return "Invented 9.0"; }
