// Connects nowhere. Init names the topics that it has by then, since later ones have no effect.
#include <map>
#include "USTPFtdcMduserApi.h"

struct Market : CUstpFtdcMduserApi {
    CUstpFtdcMduserSpi *spi;
    std::map<int, int> topics;

    void Release() { delete this; }
    void Init() { for (auto topic : topics) spi->OnRtnTopic(topic.first, topic.second); }
    void RegisterFront(char *) {}
    void RegisterSpi(CUstpFtdcMduserSpi *given) { spi = given; }
    void SubscribeMarketDataTopic(int topic, USTP_TE_RESUME_TYPE type) { topics[topic] = type; }
};

CUstpFtdcMduserApi *CUstpFtdcMduserApi::CreateFtdcMduserApi(const char *) { return new Market; }
const char *CUstpFtdcMduserApi::GetVersion(int &, int &) { return "Invented 9.0"; }
