// The market API of the invented edition.
#pragma once
enum USTP_TE_RESUME_TYPE { USTP_TERT_RESTART, USTP_TERT_RESUME, USTP_TERT_QUICK };

class CUstpFtdcMduserSpi
{
public:
    virtual void OnRtnTopic(int nTopicID, int nResumeType) {}
};

class CUstpFtdcMduserApi
{
public:
    static CUstpFtdcMduserApi *CreateFtdcMduserApi(const char *pszFlowPath = "");
    static const char *GetVersion(int &nMajorVersion, int &nMinorVersion);
    virtual ~CUstpFtdcMduserApi() {}
    virtual void Release() = 0;
    virtual void Init() = 0;
    virtual void RegisterFront(char *pszFrontAddress) = 0;
    virtual void RegisterSpi(CUstpFtdcMduserSpi *pSpi) = 0;
    virtual void SubscribeMarketDataTopic(int nTopicID, USTP_TE_RESUME_TYPE nResumeType) = 0;
};
