/** The starter kits' calls as an existing dApp declares them: none is payable, and the deal filters are not views. */

const DEAL_REQUEST = `(
  bytes piece_cid, uint64 piece_size, bool verified_deal, string label, int64 start_epoch, int64 end_epoch,
  uint256 storage_price_per_epoch, uint256 provider_collateral, uint256 client_collateral, uint64 extra_params_version,
  (string location_ref, uint64 car_size, bool skip_ipni_announce, bool remove_unsealed_copy) extra_params
)`;

export const STARTER_DEAL_CLIENT = [
  `function makeDealProposal(${DEAL_REQUEST}) returns (bytes32)`,
  `function getDealByIndex(uint256) view returns (${DEAL_REQUEST})`,
  "function getDealProposal(bytes32) view returns (bytes)",
  "function getExtraParams(bytes32) view returns (bytes)",
  "function updateActivationStatus(bytes)",
  "function addBalance(uint256)",
  "function withdrawBalance(address, uint256) returns (uint256)",
  "function dealsLength() view returns (uint256)",
  `function dealRequests(uint256) view returns ${DEAL_REQUEST}`,
  "function dealRequestIdx(bytes32) view returns (uint256, bool)",
  "function pieceRequests(bytes) view returns (bytes32, bool)",
  "function pieceProviders(bytes) view returns (bytes, bool)",
  "function getProviderSet(bytes) view returns ((bytes, bool))",
  "function getProposalIdSet(bytes) view returns ((bytes32, bool))",
  "function pieceDeals(bytes) view returns (uint64)",
  "function pieceStatus(bytes) view returns (uint8)",
  "event DealProposalCreate(bytes32 indexed id, uint64 size, bool indexed verified, uint256 price)",
  "event ReceivedDataCap(string)",
];

const PATH = "(uint64 index, bytes32[] path)";
const PROOF = `(${PATH} proofSubtree, ${PATH} proofIndex)`;

export const STARTER_AGGREGATOR = [
  "function submit(bytes) returns (uint256)",
  "function submitRaaS(bytes, uint256, uint256, uint256) returns (uint256)",
  `function complete(uint256, uint64, uint64, ${PROOF}, (bytes commPc, uint64 sizePc)) returns ((bytes, uint64))`,
  "function getAllCIDs() view returns (bytes[])",
  "function getAllDeals(bytes) view returns ((uint64, uint64)[])",
  "function getActiveDeals(bytes) returns ((uint64, uint64)[])",
  "function getExpiringDeals(bytes, uint64) returns ((uint64, uint64)[])",
  "event SubmitAggregatorRequest(uint256 indexed, bytes)",
  "event SubmitAggregatorRequestWithRaaS(uint256 indexed, bytes, uint256, uint256, uint256)",
  "event CompleteAggregatorRequest(uint256 indexed, uint64 indexed)",
];
