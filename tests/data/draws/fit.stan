parameters { vector[2] beta; matrix[2,2] M; }
model { beta ~ normal([0.2, 0.6]', 0.01); to_vector(M) ~ normal([1, 2, 3, 4]', 0.01); }
