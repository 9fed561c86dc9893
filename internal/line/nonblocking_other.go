//go:build !unix

package line

func nonBlocking(port) func([]byte) (int, error) { return nil }
