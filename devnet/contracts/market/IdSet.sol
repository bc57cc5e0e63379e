// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @param places One more than each member's index.
struct IdSet {
    uint64[] members;
    mapping(uint64 id => uint256 place) places;
}

using IdSets for IdSet global;

/// @notice A set of IDs that can be listed. OpenZeppelin's takes a slot per member; this packs four.
library IdSets {
    function add(IdSet storage self, uint64 id) internal {
        if (self.places[id] != 0) return;
        self.members.push(id);
        self.places[id] = self.members.length;
    }

    function remove(IdSet storage self, uint64 id) internal {
        uint256 place = self.places[id];
        if (place == 0) return;
        uint64 last = self.members[self.members.length - 1];
        self.members[place - 1] = last;
        self.places[last] = place;
        self.members.pop();
        delete self.places[id];
    }
}
