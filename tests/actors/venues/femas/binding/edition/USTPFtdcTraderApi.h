// An invented edition, with calls, types and packing that 3.02 lacks.
#pragma once
enum USTP_TE_RESUME_TYPE { USTP_TERT_RESTART, USTP_TERT_RESUME, USTP_TERT_QUICK };
typedef char TName[9];

struct CUstpFtdcRspInfoField { int ErrorID; char ErrorMsg[21]; };

#pragma pack(push, 2)
struct CUstpFtdcCenterField
{
    char Flag;
    // 誠
    double Price;
    TName Name;
    short Center, Spare;
    long long Amount;
#ifdef WIN32
    int OnlyOnWindows;
#endif
};
#pragma pack(pop)

class CUstpFtdcTraderSpi
{
public:
    virtual void OnFrontConnected() {}
    virtual void OnFrontDisconnected(int nReason) {}
    virtual void OnRtnSetting(const char *pszName, int nValue) {}
    virtual void OnRspChangeCenter(const CUstpFtdcCenterField *pCenter,
        CUstpFtdcRspInfoField *pRspInfo, int nRequestID, bool bIsLast) {}
};

class CUstpFtdcTraderApi
{
public:
    static CUstpFtdcTraderApi *CreateFtdcTraderApi(const char *pszFlowPath = "");
    static const char *GetVersion(int &nMajorVersion, int &nMinorVersion);
    virtual ~CUstpFtdcTraderApi() {}
    virtual void Release() = 0;
    virtual void Init() = 0;
    virtual void RegisterFront(char *pszFrontAddress) = 0;
    virtual void RegisterSpi(CUstpFtdcTraderSpi *pSpi) = 0;
    virtual void SubscribePrivateTopic(USTP_TE_RESUME_TYPE nResumeType) = 0;
    virtual int ReqChangeCenter(CUstpFtdcCenterField *pCenter, int nRequestID) = 0;
    virtual int ReqMischief(int nKind, int nRequestID) = 0;
    virtual int SubMarketData(char *ppInstrumentID[], int nCount) = 0;
    virtual int ReqByReference(int &nOut) = 0;
};
