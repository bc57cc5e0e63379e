/** Ethers' log poller starts again if `destroy` catches it in a call, and its timer would keep the process alive. */
export function closeEthers(provider) {
  provider._setTimeout = () => 0;
  return provider.destroy();
}
