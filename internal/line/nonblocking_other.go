//go:build !unix

package line

func nonBlocking(port) (read func([]byte) (int, error), write func([]byte) int) { return nil, nil }
