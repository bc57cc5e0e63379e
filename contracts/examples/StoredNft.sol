// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";
import {HoldfastConsumer} from "../jobs/HoldfastConsumer.sol";

/// @notice An example: an NFT that keeps its own metadata on Filecoin.
contract StoredNft is ERC721, HoldfastConsumer {
    uint256 public totalMinted;
    /// @notice The request that keeps a token's metadata for longest, or zero until it is first stored.
    mapping(uint256 tokenId => uint256) public requestOf;

    mapping(uint256 tokenId => string) private _cids;
    mapping(uint256 jobId => uint256) private _tokenOfJob;
    mapping(uint256 requestId => uint256) private _tokenOfRequest;

    event MetadataStored(uint256 indexed tokenId, uint256 indexed requestId, uint256 copies);
    event MetadataNotStored(uint256 indexed tokenId, string reason);

    error NeverStored(uint256 tokenId);

    constructor(address jobs) ERC721("Stored NFT", "STORED") HoldfastConsumer(jobs) {}

    /// @notice Mints a token and pins its metadata with the attached value.
    /// @param cid The metadata's CID, as text.
    function mint(string calldata cid) external payable returns (uint256 tokenId) {
        tokenId = ++totalMinted;
        _cids[tokenId] = cid;
        _tokenOfJob[_pin(bytes(cid))] = tokenId;
        _safeMint(msg.sender, tokenId);
    }

    /// @notice Keeps the metadata for longer, by as much as the attached value pays for. For anyone, as a gift.
    function extend(uint256 tokenId) external payable {
        if (requestOf[tokenId] == 0) revert NeverStored(tokenId);
        holdfast.requests().topUp{value: msg.value}(requestOf[tokenId]);
    }

    /// @notice Starts a new term, for metadata whose pin has failed, has run out or was free. For the token's holder.
    function pinAgain(uint256 tokenId) external payable {
        _checkAuthorized(_ownerOf(tokenId), msg.sender, tokenId);
        _tokenOfJob[_pin(bytes(_cids[tokenId]))] = tokenId;
    }

    /// @notice Sends what the gifts to one of a token's requests did not pay for. For the token's holder.
    function refundGifts(uint256 requestId, address payable recipient) external returns (uint256 amount) {
        uint256 tokenId = _tokenOfRequest[requestId];
        _checkAuthorized(_ownerOf(tokenId), msg.sender, tokenId);
        return holdfast.requests().refund(requestId, recipient);
    }

    /// @notice Whether the chain shows a live copy of the metadata now.
    function isStored(uint256 tokenId) public view returns (bool) {
        return requestOf[tokenId] != 0 && holdfast.requests().copiesOf(requestOf[tokenId]) > 0;
    }

    /// @inheritdoc ERC721
    function tokenURI(uint256 tokenId) public view override returns (string memory) {
        _requireOwned(tokenId);
        return string.concat("ipfs://", _cids[tokenId]);
    }

    function _onStored(uint256 jobId, bytes memory, uint256 requestId, uint256 copies) internal override {
        uint256 tokenId = _tokenOfJob[jobId];
        // Jobs are answered in any order, and a former holder's may be among them.
        if (!isStored(tokenId) || _endOf(requestId) > _endOf(requestOf[tokenId])) requestOf[tokenId] = requestId;
        _tokenOfRequest[requestId] = tokenId;
        emit MetadataStored(tokenId, requestId, copies);
    }

    function _onNotStored(uint256 jobId, string memory reason) internal override {
        emit MetadataNotStored(_tokenOfJob[jobId], reason);
    }

    /// @dev The first slot is the first to start.
    function _endOf(uint256 requestId) private view returns (uint64) {
        return holdfast.requests().getSlots(requestId)[0].end;
    }
}
